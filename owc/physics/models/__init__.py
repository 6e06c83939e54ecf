"""The impurities: their operators, and what is known of them exactly."""
