"""``python -m geostrata``, for when the command is not on the path."""

from geostrata.cli import main

if __name__ == "__main__":
    main()
