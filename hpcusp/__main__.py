from hpcusp.cli import main

raise SystemExit(main())
