"""The arguments and the help of each command. These modules import little, to keep --help quick."""
