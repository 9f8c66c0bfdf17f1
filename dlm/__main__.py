"""`python -m dlm` is the command `dlm`."""

from dlm.cli import main

if __name__ == "__main__":
    main()
