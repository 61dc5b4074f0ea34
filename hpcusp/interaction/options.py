"""The [interaction] table of the job file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcusp.runtime.options import AnyCase, Count, OneOrMore, Options, Real

MOST_GAUSSIANS = 32

# The keys that each kind needs, and the kinds to which each key belongs.
_NEEDED = {"erf": ("rc",), "pseudo": ("rc",), "gaussians": ("rc", "coefficients", "exponents"), "table": ("file",)}
_OWNERS = {
    "reference_energy": ("pseudo",),
    "coefficients": ("gaussians",),
    "exponents": ("gaussians",),
    "file": ("table",),
    "fit_terms": ("pseudo", "table"),
    "qmc_potential": ("pseudo", "table"),
}


class InteractionOptions(Options):
    kind: AnyCase[Literal["coulomb", "erf", "pseudo", "gaussians", "table"]] = Field(
        "coulomb", description="The form of the electron-electron interaction."
    )
    rc: Real | None = Field(
        None, ge=0, le=1e4, description="The cut-off radius in bohr. 0 means Coulomb, for every kind."
    )
    reference_energy: Real | None = Field(
        None, ge=0, description="pseudo: the energy at which it scatters exactly as 1/r does. Absent: 1 hartree."
    )
    coefficients: OneOrMore[Annotated[Real, Field(ge=-1e9, le=1e9)]] | None = Field(
        None, description="gaussians: the c of erf(r/rc)/r + sum of c exp(-d r^2), in hartree."
    )
    exponents: OneOrMore[Annotated[Real, Field(ge=1e-6, le=1e12)]] | None = Field(
        None, description="gaussians: the d, in 1/bohr^2."
    )
    file: str | None = Field(None, description="table: a file of two columns, r in bohr and V(r) in hartree.")
    fit_terms: Count | None = Field(
        None,
        ge=7,
        le=MOST_GAUSSIANS,
        description="pseudo, table: Gaussians in the fit that SCF and CI use. Absent: 9, or more for a table.",
    )
    qmc_potential: AnyCase[Literal["table", "fit"]] | None = Field(
        None, description="pseudo, table: whether QMC uses the tabulated potential (the default) or its fit."
    )

    @model_validator(mode="after")
    def _keys_suit_the_kind(self) -> Self:
        if self.rc and "kind" not in self.model_fields_set:
            raise ValueError('rc is given without kind. Add kind = "pseudo" or kind = "erf"')
        for key, kinds in _OWNERS.items():
            if getattr(self, key) is not None and self.kind not in kinds:
                owners = " or ".join(f'"{kind}"' for kind in kinds)
                raise ValueError(f'{key} belongs to kind = {owners}, not "{self.kind}". Remove it or change kind')
        for key in _NEEDED.get(self.kind, ()):
            if getattr(self, key) is None and self.rc != 0:
                raise ValueError(f'kind = "{self.kind}" needs the key {key}')
        return self

    @model_validator(mode="after")
    def _numbers_are_usable(self) -> Self:
        if self.rc and self.rc < 1e-6:
            raise ValueError("rc must be at least 1e-6 bohr, or 0 for the Coulomb interaction")
        counts = len(self.coefficients or ()), len(self.exponents or ())
        if counts[0] != counts[1]:
            raise ValueError(f"there are {counts[0]} coefficients but {counts[1]} exponents. Give one for each")
        if counts[0] > MOST_GAUSSIANS:
            raise ValueError(f"there are {counts[0]} Gaussians, and at most {MOST_GAUSSIANS} are allowed")
        return self
