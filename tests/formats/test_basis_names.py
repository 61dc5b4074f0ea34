import re
from collections import defaultdict

import basis_set_exchange
import pytest

from hpcusp.data.valence_sets import shipped
from hpcusp.formats.basis_library import display_name, library_key
from hpcusp.formats.basis_names import meant_names


def test_no_spelling_of_any_set_gives_another():
    sets = {key: entry["basename"] for key, entry in basis_set_exchange.get_metadata().items()}
    sets |= {name: name for name in shipped("catalogue")}
    alike = defaultdict(list)
    for key in sets:
        alike[re.sub(r"[\W_]", "", display_name(key).lower())].append(key)
    for keys in alike.values():
        for key in keys:
            name = display_name(key)
            for spelling in (name.upper(), re.sub("[-(), ]", "_", name), re.sub("[- ]", "", name)):
                assert {sets[found] for found in meant_names(spelling, keys)} == {sets[key]}, spelling


@pytest.mark.parametrize(
    ("spelling", "name"),
    {
        "def2-sv_p_": "def2-SV(P)",
        "def2_svp": "def2-SVP",
        "x2c-sv_p_all": "x2c-SV(P)all",
        "6-31g_d_": "6-31G*",
        "cc-pv_t+d_z": "cc-pV(T+d)Z",
        "ccecpaugccpvtz": "ccECP-aug-cc-pVTZ",
        "bfd_vtz": "BFD-VTZ",
        "def2-sv-p": None,
        "def2-tzv_p_": None,
        "def2-TZV(P)": None,
    }.items(),
)
def test_brackets_count(spelling, name):
    key = library_key(spelling)
    assert (key and display_name(key)) == name
