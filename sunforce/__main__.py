"""`python -m sunforce`."""

from sunforce._cli import main

if __name__ == "__main__":
    main()
