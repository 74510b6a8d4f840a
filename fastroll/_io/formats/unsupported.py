"""Refuse formats that are recognised but not read, and say how to convert each to a supported format."""

import re

from fastroll._core.errors import FastrollError

_TO_CANDUMP = "python-can converts it: python -m can.logconvert FILE out.log"
_TO_CANBOAT = "canboat's `analyzer -json` converts it"
_FROM_ARDUPILOT = "pymavlink converts it: mavlogdump.py --format csv --types ATT FILE"
_TO_A_TABLE = "save the motions as CSV or Parquet, with a column of times"
_UNPACK = "unpack it first; gzip, bzip2, xz and zip can be read directly"

# Matches JSON, unless it is only one line of settings above a table.
_JSON = rb'\s*(?:\[\s*)?\{\s*"[^"\n]*"\s*:(?![^\n]*\}\s*\n[^{\[])'

# These patterns match the file's first bytes.
_BINARY = {
    rb"\xd0\xcf\x11\xe0": "an old Excel file; save it as xlsx or CSV",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened, because loading it could run code",
    rb"ULog\x01\x12\x35": "a PX4 ULog; pyulog converts it: ulog2csv -m vehicle_attitude FILE",
    rb"\xa3\x95\x80": f"an ArduPilot log; {_FROM_ARDUPILOT}",
    rb"\xfa\xff": "an Xsens recording; export it as text from MT Manager",
    rb"#ROSBAG V|\x89MCAP": "a ROS recording; export the IMU's topic as CSV",
    rb"SQLite format 3\0": f"an SQLite database; {_TO_A_TABLE}",
    rb"ARROW1|FEA1": "an Arrow or Feather file; save it as Parquet",
    rb"(?s)(?:\0\0..|..\0\0)\x02[Ii]": f"a Kongsberg multibeam recording (.all), which is binary; {_TO_A_TABLE}",
    rb"(?s).{4}#IIP": f"a Kongsberg multibeam recording (.kmall), which is binary; {_TO_A_TABLE}",
    rb"LOGG\x90\0": f"a Vector BLF log of a CAN bus; {_TO_CANDUMP}",
    rb"MDF     \d": f"an ASAM MDF file; {_TO_A_TABLE} (asammdf can do this)",
    rb"TDSh": "the index of a TDMS file; give the .tdms file from the same folder",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4": "a capture of network traffic; save its payload as text, e.g. with tshark",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\x04\x22\x4d\x18": f"a 7z, RAR, Zstandard or LZ4 archive; {_UNPACK}",
}
# These patterns match the start of the text, after any decompression.
_TEXT = {
    rb"(?s:.{257})ustar": f"a tar archive; {_UNPACK}",
    rb"FMT, ?128, ?89, ?FMT": f"an ArduPilot log in text, with many kinds of row; {_FROM_ARDUPILOT}",
    rb"date \w{3} \w{3} [^\n]*\nbase (?:hex|dec)": f"a Vector ASC log of a CAN bus; {_TO_CANDUMP}",
    rb";\$FILEVERSION=": f"a PEAK trace of a CAN bus; {_TO_CANDUMP}",
    rb"Sequence #,Timestamp,PGN,": f"a Garmin log of NMEA 2000; {_TO_CANBOAT}",
    rb"/\*-{20}[^\n]*\n[^\n]*=========": "OpenFOAM's own log or dictionary; add the sixDoFRigidBodyState function "
    "object to the case, and give the file that it writes under postProcessing",
    rb"\s*<\?xml|\s*<gpx": f"XML; {_TO_A_TABLE}",
    _JSON: f"JSON, and neither Signal K deltas nor canboat output; {_TO_A_TABLE}",
}
# These patterns must match most of the lines.
_LINES = {
    rb"!AI(?:VDM|VDO),": "a log of AIS, which has no roll; log the motion sensor's sentences",
    rb"!PDGY,": f"an iKonvert log of NMEA 2000; {_TO_CANBOAT}",
    rb"(?<![\w.-])(?=[\d ]*[A-Fa-f])(?:[0-9A-Fa-f]{2} +){5,}[0-9A-Fa-f]{2}(?![\w.])": "a log of raw bytes, perhaps "
    "from a CAN bus, in an unknown format; save it as candump, Yacht Devices RAW or canboat's plain text",
}
_UNKNOWN_BINARY = "it is neither text nor a known binary format; see docs/formats.md"
_SAMPLED_BYTES = 4096
_MAX_CONTROLS = 0.05  # share of control characters from which data is not text; random bytes have twice this


def _refuse(forms: dict[bytes, str], start: bytes) -> None:
    """Raise an error with the description of the first pattern that matches `start`, if any does."""
    for pattern, what in forms.items():
        if re.match(pattern, start):
            raise FastrollError(f"it is {what}")


def refuse_binary_format(start: bytes) -> None:
    """Raise an error if a file's first bytes are those of a known but unsupported binary format."""
    _refuse(_BINARY, start)


def refuse_non_table(head: bytes) -> None:
    """Raise an error for empty, binary or known unsupported content, since nearly any text parses as a table."""
    if not head.strip():
        raise FastrollError("it is empty")
    _refuse(_TEXT, head[:_SAMPLED_BYTES])
    sample = head.strip(b"\0")[:_SAMPLED_BYTES]
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", sample)) >= _MAX_CONTROLS * len(sample):
        raise FastrollError(_UNKNOWN_BINARY)


def refuse_partly_binary(head: bytes) -> None:
    """Raise an error if content that is not a table has zero bytes among its text, as binary formats have."""
    if b"\0" in head.strip(b"\0"):
        raise FastrollError(_UNKNOWN_BINARY)


def refuse_lines_of_a_bus(head: bytes) -> None:
    """Raise an error if most lines are AIS or raw bus messages. This is for text that has no known headings."""
    lines = [line[:300] for line in head[-_SAMPLED_BYTES:].splitlines()]
    for pattern, what in _LINES.items():
        if 2 * sum(bool(re.search(pattern, line)) for line in lines) > len(lines):
            raise FastrollError(f"it is {what}")
