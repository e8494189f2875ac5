"""`python -m mes`."""

from mes.cli import main

if __name__ == "__main__":
    main()
