"""HDF5 files, and MATLAB 7.3 and NetCDF-4 files, which are HDF5 inside."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from offbeat.errors import OffbeatError, import_extra
from offbeat.io.formats.scientific.conventions import text_of
from offbeat.io.formats.scientific.netcdf import read_version_4
from offbeat.io.formats.scientific.variables import Variable, table_of_variables
from offbeat.io.formats.signatures import damage_reported
from offbeat.io.options import Options
from offbeat.io.source import InputBytes
from offbeat.io.table import Table, pick
from offbeat.phrases import quoted

_MATLAB_NUMBERS = ("", "double", "single", "logical", "int", "uint")


def read_hdf5(source: InputBytes, options: Options) -> list[Table]:
    h5py = import_extra("h5py", "formats", "Reading an HDF5, NetCDF-4 or MATLAB 7.3 file")
    with damage_reported("HDF5"), source.seekable() as file, h5py.File(file, "r") as root:
        found: dict[str, Any] = {}
        root.visititems(found.__setitem__)  # It follows no link to another file.
        datasets = {name: each for name, each in found.items() if isinstance(each, h5py.Dataset)}
        if any(each.external or each.is_virtual for each in datasets.values()):
            raise OffbeatError("Its data lies in other files. Copy it into one, as h5repack does.")
        _load_filters(h5py, datasets.values())
        if stores := _stores(found, options.table):
            from offbeat.io.formats.scientific.pandas_stores import tables_of_stores

            return tables_of_stores(stores, datasets)
        if "_NCProperties" in root.attrs or any(
            "_Netcdf4Dimid" in d.attrs for d in datasets.values()
        ):
            return read_version_4(file, options)
        settings = dict(root.attrs)
        for name in found.keys() - datasets.keys():
            settings |= dict(found[name].attrs)
        variables = [v for name, each in datasets.items() if (v := _variable(name, each))]
        return table_of_variables(variables, options, settings)


def _stores(found: dict[str, Any], wanted: str | int | None) -> dict[str, Any]:
    """The frames of pandas, or the one that is `wanted`. None if that names something else."""
    stores = {name: each for name, each in found.items() if "pandas_type" in each.attrs}
    stores = {name: each for name, each in stores.items() if name.split("/meta/")[0] == name}
    if wanted is None or not stores:
        return stores
    path = str(wanted).strip("/")
    if path in found and path not in stores:
        return {name: each for name, each in stores.items() if name.startswith(f"{path}/")}
    path = list(stores)[pick(list(stores), path, "table", [])]
    return {path: stores[path]}


def _load_filters(h5py: Any, datasets: Iterable[Any]) -> None:
    """HDF5 itself lacks blosc, zstd and the like."""
    for dataset in datasets:
        settings = dataset.id.get_create_plist()
        for code, _, _, name in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                import_extra("hdf5plugin", "formats", "Reading a compressed HDF5 file")
            if not h5py.h5z.filter_avail(code):
                raise OffbeatError(
                    f"It is compressed with {quoted(text_of(name) or code)}, which Offbeat cannot "
                    "unpack. Save it again with zlib or blosc."
                )


def _variable(name: str, dataset: Any) -> Variable | None:
    attributes, path = dict(dataset.attrs), tuple(name.split("/"))
    made_as = text_of(attributes.get("MATLAB_class", "")).rstrip("0123456789")
    if dataset.shape is None or name.startswith("#") or made_as not in _MATLAB_NUMBERS:
        return None
    unit = text_of(attributes.get("units", attributes.get("unit", "")))
    load = partial(dataset.__getitem__, ())
    return Variable(path, dataset.shape, dataset.dtype, load, unit, attributes)
