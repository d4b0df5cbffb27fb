"""python -m dnopt"""

from dnopt.cli import main

if __name__ == "__main__":
    main()
