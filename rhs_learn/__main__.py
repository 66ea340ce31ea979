"""``python -m rhs_learn``, the same as ``rhs-learn``."""

from rhs_learn._cli import main

if __name__ == "__main__":
    main()
