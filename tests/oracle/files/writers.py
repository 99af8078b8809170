"""Write files as other programs do."""

from pathlib import Path

import h5py
import numpy as np
import openpyxl

TRACES = Path(__file__).parents[2] / "data" / "traces"


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def hdf5(path, arrays, **attributes):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file[name] = array
        file.attrs.update(attributes)


def matlab_7_3(path, **variables):
    """HDF5 behind a 512-byte header, with reversed axes, and cells as references."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            array, kind = np.atleast_2d(value).T, "double"
            if array.dtype.kind == "c":
                array = np.rec.fromarrays([array.real, array.imag], names="real,imag")
            if array.dtype.kind == "U":
                for text in value:
                    file[f"#refs#/{text}"] = np.array([[ord(letter)] for letter in text], "u2")
                    file[f"#refs#/{text}"].attrs["MATLAB_class"] = np.bytes_("char")
                array = np.array([[file[f"#refs#/{text}"].ref] for text in value], h5py.ref_dtype)
                kind = "cell"
            file[name] = array
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
