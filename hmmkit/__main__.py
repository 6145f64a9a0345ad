from hmmkit.cli.main import main

main()
