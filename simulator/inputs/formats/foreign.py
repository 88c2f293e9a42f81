"""Formats that are not read: what each is, and how to convert it."""

import re
from collections.abc import Sequence
from typing import Any

from simulator.errors import quote

_UNPACK = "Unpack it, and give the file inside"
_OGR = "Convert it with 'ogr2ogr -f GeoJSON -t_srs EPSG:4326 new.geojson FILE'"
_FROM_PYTHON = "Load it in Python, and save it with to_csv or numpy.save"
MOVING_FEATURES = (
    "Moving Features JSON, and no table of fixes. Convert it with pandas.DataFrame([dict(user=n, "
    "time=t, lon=p[0], lat=p[1]) for d in [json.load(open(FILE, 'rb'))] for n, f in enumerate("
    "d.get('features', [d])) for g in [f['temporalGeometry']] for t, p in zip(g['datetimes'], "
    "g['coordinates'])]).to_csv(NEW, index=False)"
)
_SIGNATURES = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save it with to_csv or numpy.save",
    rb"MATLAB 7\.3": "a MATLAB 7.3 file. Save it again with save(FILE, '-v7')",
    rb"MATLAB 5": "a MATLAB file, which can hold only gains. Save a table with writetable",
    rb"\x93NUMPY": "a NumPy array, which can hold only gains. Save a CSV file with a header",
    rb"\x89HDF": f"an HDF5 file. {_FROM_PYTHON}",
    rb"CDF[\x01\x02\x05]": f"a NetCDF file. {_FROM_PYTHON}",
    rb"ARROW1|FEA1": f"a Feather file. {_FROM_PYTHON}",
    rb"RD[AX][23]\n|X\n\0\0": "a file of R. Save it there with write.csv",
    rb"\xd0\xcf\x11\xe0": "an old or locked workbook. Save it as .xlsx or CSV",
    rb"SQLite format 3.{53}GP": f"a GeoPackage. {_OGR}",
    rb"SQLite format 3": "an SQLite database. Export its table as CSV",
    rb"\0\0\x27\x0a": f"a shapefile. {_OGR}",
    rb".{8}\.FIT": "a FIT recording. Export it as GPX",
    rb"BZh\d1AY": f"a bzip2 archive. {_UNPACK}",
    rb"\xfd7zXZ": f"an xz archive. {_UNPACK}",
    rb"\x28\xb5\x2f\xfd": f"a Zstandard archive. {_UNPACK}",
    rb"7z\xbc\xaf|Rar!\x1a": f"a 7-Zip or RAR archive. {_UNPACK}",
    rb".{257}ustar": f"a tar archive. {_UNPACK}",
    rb"%PDF": "a PDF document. Copy its table into a spreadsheet, and save that as CSV",
    rb"\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": "a picture. Give the numbers as CSV",
}
_XML_ROOTS = {
    "kml": f"KML. {_OGR}",
    "osm": f"an OpenStreetMap extract. {_OGR}",
    "trainingcenterdatabase": "a TCX recording. Export it as GPX",
    "html": "a web page. Download the raw file, not the page that shows it",
    "workbook": "an old XML workbook. Save it as .xlsx or CSV",
    "fcd-export": "SUMO's movement. Give it as 'mobility: {file: ...}' under 'users'",
}
_MEMBERS = {
    ".npy": "a NumPy .npz archive. Save its one matrix with numpy.save",
    ".kml": f"KMZ. {_OGR}",
    ".shp": f"a zipped shapefile. {_OGR}",
    "content.xml": "an OpenDocument file. Save it as .xlsx or CSV",
    "workbook.bin": "a binary workbook. Save it as .xlsx or CSV",
    ".pkl": "a PyTorch file, which is a pickle and is never loaded. Save it with numpy.save",
}


def binary_named(raw: bytes) -> str | None:
    found = (words for start, words in _SIGNATURES.items() if re.match(start, raw[:300], re.S))
    return next(found, None)


def xml_named(root: str) -> str:
    other = "XML, but neither GPX nor what SUMO writes with --fcd-output. Convert it to CSV"
    return _XML_ROOTS.get(root.lower(), other)


def archive_named(members: Sequence[str]) -> str:
    found = (words for end, words in _MEMBERS.items() if any(m.endswith(end) for m in members))
    return next(found, f"a ZIP archive. {_UNPACK}")


def json_named(data: Any) -> str:
    """The advice picks its first list of records, if that is one level down."""
    members = data.items() if isinstance(data, dict) else ()
    lists = [key for key, value in members if value and isinstance(value, list)]
    keys = [key for key in lists if isinstance(data[key][0], dict)]
    loaded = "json.load(open(FILE, 'rb'))"
    if keys:
        table = f"pandas.json_normalize({loaded}[{keys[0]!r}])"
    elif isinstance(data, list) and all(isinstance(each, dict) for each in data):
        table = f"pandas.json_normalize({loaded})"
    elif isinstance(data, list) or (lists and len({len(data[key]) for key in lists}) == 1):
        table = f"pandas.DataFrame({loaded})"
    else:
        return "JSON, but not GeoJSON. Write a CSV file with a row for each of its entries"
    others = f". Its other lists are {', '.join(map(quote, keys[1:9]))}" if keys[1:] else ""
    return f"JSON, but not GeoJSON. Convert it with {table}.to_csv(NEW, index=False){others}"
