"""What results and exports have to say names options of the command line. Here it names what is in the window."""

from .. import feedback

_IN_THE_WINDOW = {
    " in the window, or with `orbitool set PROJECT --factor X --unit UNIT`": "",
    "with `orbitool set --unit`": "under Results",
    "or choose other ions or tic with `orbitool set --normalise`": "or choose another divisor under Results",
    "with `orbitool set --normalise`": "under Results",
    'results.normalise is "none". Choose reagent or tic there': "there is no divisor. Choose one under Results",
    "turn off results.subtract_background": "turn off “Subtract the background”",
    "--value applies the settings under [results]": "Choose another value to apply the settings under Results",
    "Fill in [dataset]": "Fill them in, and export again",
    ", as in `orbitool run -o PROJECT --timezone Europe/Helsinki`": " under Files, and Run",
    "--excel-dates correct takes": "The choice “correct” for Excel dates takes",
    "give --excel-dates orbitool2": "choose “a day early” for Excel dates",
    "with --time utc": "with UTC",
    "Choose some ions with --ion, or export hdf5": "Select some ions, or export HDF5",
    "--window replaces it": "Clear it under Files to use a length",
    "run the project on the folder where they are now": "relink them under Files",
}


def reworded(text: str) -> str:
    for old, new in _IN_THE_WINDOW.items():
        text = text.replace(old, new)
    return feedback.reworded(text)
