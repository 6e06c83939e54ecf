"""From solutions to susceptibilities, critical couplings and exponents."""
