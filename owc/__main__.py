from owc.cli.main import main

raise SystemExit(main())
