from doe.cli.main import main

main()
