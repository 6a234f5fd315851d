from ess_dispatch.cli.main import main

main()
