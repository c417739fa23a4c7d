"""`python -m training.cli`, which is the same as `ev-gym`."""

from training.cli import main

if __name__ == "__main__":
    main()
