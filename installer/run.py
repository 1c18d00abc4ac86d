"""Sets orbitool up from a clone and runs it, with nothing but Python.

python installer/run.py [ARGUMENT...]       any orbitool command, such as demo
python installer/run.py test [ARGUMENT...]  the tests; arguments go to pytest
python installer/run.py real-files          fetch a few public RAW files for the tests
python installer/run.py lint                style, types and the direction of imports
python installer/run.py package [FOLDER]    the frozen program and its Windows installer, by default into dist
python installer/run.py smoke ARGUMENT...   try a frozen program as a user would
python installer/run.py wheels              check that all dependencies have wheels for Windows
python installer/run.py wine ARGUMENT...    on Linux: run, test or package on Python for Windows, under Wine
"""

import sys

# This file holds no newer syntax, so that any Python gets as far as the message.
if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(
            "orbitool needs Python 3.11 or newer, and this is Python " + sys.version.split()[0] + ". "
            "Install a newer one from https://www.python.org/downloads/ and run this command with it."
        )

    from launch import main

    sys.exit(main(sys.argv[1:]))
