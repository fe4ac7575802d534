"""One set of attributes for what comes from several files."""

from collections.abc import Sequence

import numpy as np

from trajcodec.convert import packing
from trajcodec.convert.intake import Intake
from trajcodec.convert.ledger import naming
from trajcodec.convert.missing import LIMIT_KEYS
from trajcodec.convert.source import Attrs, listing, same


def common_attrs(all_attrs: Sequence[Attrs], owner: str, intake: Intake) -> Attrs:
    """Each attribute from the first file that has it, less a packing or a valid range that the files do not share."""
    common: Attrs = {}
    for attrs in all_attrs:
        common |= {key: value for key, value in attrs.items() if key not in common}
    differing = [key for key in common if any(not same(common[key], attrs.get(key)) for attrs in all_attrs)]
    if len(packing.without_packing(dict.fromkeys(differing))) < len(differing):
        intake.note(f"{owner} is packed differently from file to file, and will be written back unpacked")
        common = packing.without_packing(common)
    if "units" in differing and len(units := {str(attrs["units"]): 0 for attrs in all_attrs if "units" in attrs}) > 1:
        raise ValueError(
            f"the units of {owner} change from file to file ({listing(units)}): convert the files one by one"
        )
    if {"_FillValue", "missing_value"} & set(differing):
        markers = [np.ravel(a[key]) for key in ("_FillValue", "missing_value") for a in all_attrs if key in a]
        common["missing_value"] = np.unique(np.concatenate(markers))
    if limits := [key for key in differing if key in LIMIT_KEYS]:
        intake.leave_out([f"{key} of {owner}" for key in limits], "as it differs from file to file")
        common = {key: value for key, value in common.items() if key not in limits}
    if changed := [
        key for key in differing if key in common and any(not same(common[key], a[key]) for a in all_attrs if key in a)
    ]:
        intake.note(f"attributes of {owner} that differ from file to file are kept from the first: {naming(changed)}")
    return common
