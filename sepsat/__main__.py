from sepsat.service.cli.main import main

main()
