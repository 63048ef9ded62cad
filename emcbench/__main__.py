from emcbench.cli import main

main()
