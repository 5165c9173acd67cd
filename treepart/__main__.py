"""`python -m treepart`."""

from treepart.cli import main

if __name__ == "__main__":
    main()
