"""Container sizes as people and systems write them."""

import re

FEET_PER_TEU = 20
_LENGTHS = (20, 30, 40, 45)
_ISO_LENGTHS = {"2": 20, "3": 30, "4": 40, "L": 45, "9": 45}  # the first character of an ISO 6346 size code
# Length, height, and the type as a letter and a digit, or as the two digits of the 1984 edition.
_ISO_CODE = re.compile(r"(?P<length>[234L9])[0-9CDEFLMNP](?P<type>[ABGHKNPRSUVW][0-9]|[0-9]{2})")
_ISO_GROUP = re.compile(r"(?P<length>[234L])[25E](GP|VH|BU|RE|RT|RS|HR|HI|UT|PL|PF|PC|PS|TN|TD|TG)")
_FEET = re.compile(r"(?P<prefix>[A-Z]{0,4})(?P<feet>\d\d)(?:[.,]0+)?(?P<suffix>[A-Z]*)")
_REEFER_WORDS = ("RF", "RH", "RE", "RT", "RQ", "HR", "HCRF", "HRF", "REEF", "REEFER", "HCREEFER", "REFRIGERATED")
_OTHER_TYPES = (
    *("DV", "DC", "GP", "SD", "ST", "STD", "DRY", "DRYVAN", "STANDARD", "HC", "HQ", "HIGHCUBE", "PW", "HCPW"),
    *("OT", "OPENTOP", "FR", "FLAT", "FLATRACK", "TK", "TN", "TANK", "BU", "BULK", "NOR"),
)


def feet(text: str) -> int:
    """The length of `40`, `40HC`, `20'DV`, `45 ft` or an ISO 6346 code such as `45G1`, which is 40 feet long."""
    code = _squeezed(text)
    if iso := _ISO_CODE.fullmatch(code):
        return _ISO_LENGTHS[iso["length"]]
    if (plain := _FEET.fullmatch(code)) and int(plain["feet"]) in _LENGTHS:
        return int(plain["feet"])
    if iso := _ISO_GROUP.fullmatch(code):
        return _ISO_LENGTHS[iso["length"]]
    raise ValueError(f"{text!r} is not a length of 20, 30, 40 or 45 feet, such as 40, 40HC or the ISO 6346 code 45G1")


def checked_type(text: str) -> str:
    """A type of container, with or without its length: `dry`, `RF` or `40HC`."""
    if _squeezed(text) not in (*_REEFER_WORDS, *_OTHER_TYPES):
        try:
            feet(text)
        except ValueError:
            raise ValueError(f"{text!r} is not a type of container, such as dry, reefer, 40HC or 45R1") from None
    return text


def names_a_reefer(text: str) -> bool:
    """Whether a size or type such as `45R1`, `40RF` or `reefer` is that of a refrigerated container."""
    code = _squeezed(text)
    if iso := _ISO_CODE.fullmatch(code):
        return iso["type"].startswith(("R", "3"))
    plain = _FEET.fullmatch(code)
    letters = plain["prefix"] + plain["suffix"].removeprefix("FT") if plain else code
    return letters in _REEFER_WORDS or letters.endswith("REEFER")


def _squeezed(text: str) -> str:
    return re.sub(r"[\s'\"`\u00b4\u2019\u2032_/-]", "", text.upper())
