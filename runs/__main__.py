"""`python -m runs COMMAND`."""

from tollwright.__main__ import main

if __name__ == "__main__":
    main()
