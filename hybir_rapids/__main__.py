from hybir_rapids.command.main import main

raise SystemExit(main())
