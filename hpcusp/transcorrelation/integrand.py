"""What a set of points adds to the xTC integrals (Christlmaier and others 2023).

With rho_rs = phi_r phi_s, the fields are Y_rs(r) = int rho_rs(r') grad u(r, r') dr', and S_rs with |grad u|^2.
The three-body operator is reduced with the share f_i of each spin in orbital i, and is never formed:

    W = 2 sum f_i Y_ii         A_rs = W.Y_rs - sum f_i Y_ri.Y_is
    n = 2 sum f_i rho_ii       B_rs = n Y_rs / 2 - sum f_i (rho_ri Y_is + rho_is Y_ri)
    d(pq|rs) = -int rho_pq A_rs + B_pq.Y_rs          dU(pq|rs) = d(pq|rs) + d(rs|pq)
"""

import numpy as np

from hpcusp.runtime.arrays import Array
from hpcusp.transcorrelation.pairs import OrbitalPairs


def one_body_terms(jets: Array, weights: Array, chi_gradient: Array) -> Array:
    """<p| -lap chi / 2 - grad chi . grad - |grad chi|^2 / 2 |q>, with the Laplacian integrated by parts."""
    weighted = jets[0].T * weights
    drift = weighted @ np.einsum("xt,xtq->tq", chi_gradient, jets[1:])
    return -(drift - drift.T + weighted * np.sum(chi_gradient**2, axis=0) @ jets[0]) / 2


class Integrand:
    """For jets[4, point, orbital] and fields[x or y or z or S, point, pair], in single precision."""

    def __init__(self, pairs: OrbitalPairs, shares: Array, jets: Array, weights: Array, fields: Array) -> None:
        self._pairs, self._jets, self._weights, self._fields = pairs, jets, weights[:, None], fields
        occupied, phi, y = np.flatnonzero(shares), jets[0], fields[:3]
        self._f, self._to_occupied = shares[occupied].astype(np.float32), pairs.places[occupied]
        self._diagonal, self._f_phi = pairs.places[occupied, occupied], self._f * phi[:, occupied]
        self._rho = phi[:, pairs.p] * phi[:, pairs.q]
        self._w, self._n = self._trace(y), self._trace(self._rho)
        by_point = y[:, :, self._to_occupied].swapaxes(0, 1)
        self._f_y = (by_point * self._f[:, None]).swapaxes(0, 1)
        left, right = (v.reshape(len(phi), -1, phi.shape[1]) for v in (by_point, self._f_y.swapaxes(0, 1)))
        self._a = np.sum(self._w * y, axis=0) - (left.swapaxes(1, 2) @ right)[:, pairs.p, pairs.q]
        z = np.einsum("ti,txis->xts", self._f_phi, by_point)
        self._b = self._n / 2 * y - phi[:, pairs.p] * z[:, :, pairs.q] - phi[:, pairs.q] * z[:, :, pairs.p]

    def _trace(self, by_pair: Array) -> Array:
        return 2 * by_pair[..., self._diagonal] @ self._f[:, None]

    def mean_field(self) -> Array:
        """dh_pq = -sum f_i [dU(pq|ii) - dU(pi|iq) / 2], which means something only within an irrep."""
        rho, a, b, y, weights = self._rho, self._a, self._b, self._fields[:3], self._weights
        direct = rho * self._trace(a) + self._n * a + np.sum(b * self._w + self._trace(b) * y, axis=0)
        exchange = (weights * self._jets[0]).T @ np.einsum("ti,tiq->tq", self._f_phi, a[:, self._to_occupied])
        exchange += np.tensordot((weights * b)[:, :, self._to_occupied], self._f_y, ([0, 1, 2], [0, 1, 2]))
        return ((weights * direct).sum(axis=0)[self._pairs.places] - exchange - exchange.T) / 2

    def two_body(self, chi_gradient: Array) -> list[tuple[Array, Array]]:
        """For each irrep, the parts of d - k that are even and odd in p and q, as [pq, rs]. Here

        k(pq|rs) = int (phi_p grad phi_q - phi_q grad phi_p).Y_rs / 2 + rho_pq (S_rs / 2 + grad chi . Y_rs).
        """
        p, q, jets, y = self._pairs.p, self._pairs.q, self._jets, self._fields[:3]
        scalar = self._a + self._fields[3] / 2 + np.sum(chi_gradient[:, :, None] * y, axis=0)
        right = np.concatenate([*y, scalar])
        even = np.concatenate([*(-self._weights * self._b), -self._weights * self._rho])
        half = self._weights / 2 * jets[0]
        odd = (half[:, q] * jets[1:, :, p] - half[:, p] * jets[1:, :, q]).reshape(-1, len(p))
        return [(even[:, k].T @ right[:, k], odd[:, k].T @ right[: len(odd), k]) for k in self._pairs.blocks]
