"""The [scf] table of the job file."""

from typing import Annotated

from pydantic import Field

from hpcusp.runtime.options import Count, OneOrMore, Options, Real

Electrons = Annotated[OneOrMore[Annotated[Count, Field(ge=0, le=10_000)]], Field(min_length=1, max_length=2)]


class ScfOptions(Options):
    """RHF, or ROHF for open shells."""

    occupations: dict[str, Electrons] | None = Field(
        None,
        description="Electrons in each irrep, as a total or as [up, down], such as {A1 = 6, B1 = [1, 0], B2 = 2}. "
        "Absent: the occupation of lowest energy.",
    )
    tolerance: Real = Field(
        1e-9, ge=1e-12, le=1e-5, description="The largest element of the orbital gradient at the end, in hartree."
    )
    max_iterations: Count = Field(100, ge=1, le=10_000, description="The most orbital updates for one occupation.")
    linear_dependence: Real = Field(
        1e-7, ge=1e-12, le=1e-2, description="Eigenvectors of the overlap matrix below this are left out."
    )
