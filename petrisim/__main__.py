from petrisim.cli import main

main()
