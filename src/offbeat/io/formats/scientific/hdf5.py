"""HDF5 files, and MATLAB 7.3 and NetCDF-4 files, which are HDF5 inside."""

import re
from functools import partial
from typing import Any

import numpy as np

from offbeat.errors import OffbeatError, import_extra
from offbeat.io.formats.scientific.conventions import text_of
from offbeat.io.formats.scientific.netcdf import read_version_4
from offbeat.io.formats.scientific.variables import Variable, table_of_variables
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table

_MATLAB_NUMBERS = ("", "double", "single", "logical", "int", "uint")


def read_hdf5(source: InputBytes, options: Options) -> list[Table]:
    h5py = import_extra("h5py", "formats", "Reading an HDF5, NetCDF-4 or MATLAB 7.3 file")
    with damage_reported("HDF5"), source.seekable() as file, h5py.File(file, "r") as root:
        found: dict[str, Any] = {}
        root.visititems(found.__setitem__)  # It follows no link to another file.
        datasets = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        if any(each.external or each.is_virtual for each in datasets.values()):
            raise OffbeatError("Its data lies in other files. Copy it into one, as h5repack does.")
        if "_NCProperties" in root.attrs or any(
            "_Netcdf4Dimid" in d.attrs for d in datasets.values()
        ):
            return read_version_4(file, options)
        settings = dict(root.attrs)
        for name in found.keys() - datasets.keys():
            settings |= dict(found[name].attrs)
        variables = [v for name, each in datasets.items() if (v := _variable(name, each, datasets))]
        return table_of_variables(variables, options, settings)


def _variable(name: str, dataset: Any, datasets: dict[str, Any]) -> Variable | None:
    attributes, path = dict(dataset.attrs), tuple(name.split("/"))
    made_as = text_of(attributes.get("MATLAB_class", "")).rstrip("0123456789")
    if dataset.shape is None or name.startswith("#") or made_as not in _MATLAB_NUMBERS:
        return None
    unit = text_of(attributes.get("units", attributes.get("unit", "")))
    load = partial(dataset.__getitem__, ())
    if "pandas_type" not in dataset.parent.attrs:
        return Variable(path, dataset.shape, dataset.dtype, load, unit, attributes)
    if path[-1] == "table":
        raise OffbeatError(
            "It is a pandas table, whose names are pickled. Save it with to_parquet, or with "
            "to_hdf and format='fixed'."
        )
    # pandas keeps a frame as an index and blocks of columns, with their names beside them.
    if (kind := text_of(attributes.get("kind", attributes.get("value_type", "")))).startswith(
        "datetime64"
    ):
        kind = f"datetime64[{(re.findall(r'[mun]?s(?=[],])', kind) or ['ns'])[0]}]"
        return Variable(
            (*path[:-1], "time"), dataset.shape, np.dtype(kind), lambda: load().view(kind)
        )
    if not path[-1].endswith("values") or dataset.dtype.kind not in "biuf":
        return None
    items = datasets.get(name.removesuffix("values") + "items")
    titles = [] if items is None else [text_of(item) for item in items[: dataset.shape[-1]]]
    return Variable(path, dataset.shape, dataset.dtype, load, axis=0, titles=titles)
