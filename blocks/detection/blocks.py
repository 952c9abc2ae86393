"""The detectors as blocks, on the channel state of each element of a slot."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from blocks.coding.demapping import BitLayout
from blocks.detection import limits, plain
from blocks.detection.linear import equalize, linear_weights
from blocks.detection.one_stream import combine
from blocks.slots.grants import ElementSinr, Grant, SlotLayout
from blocks.tracking.csi import PARTNER, Csi, Elements
from linksim.base.errors import InputError
from linksim.base.units import Complexes
from linksim.graph import Block, Grid, Llrs, Moments

_AUDITED_SUBCARRIERS, _AUDITED_CANDIDATES = 16, 2**16


class Equalized(NamedTuple):
    out: Grid
    sinr: ElementSinr


class EqualizedMoments(NamedTuple):
    out: Moments
    sinr: None


@dataclass
class _Detector(Block):
    """sender: whose streams are wanted, by its name in the CSI. All else is noise."""

    sender: str = "source"
    needs_whole_frames = reshapes = True

    def _channel(self, csi: Csi) -> tuple[Elements, Elements]:
        return csi.gain_of(self.sender), csi.covariance_without(self.sender)


@dataclass
class LinearDetector(_Detector):
    """Unbiased MMSE, or zero forcing (ZF): each stream at unit gain, and the SINR to expect of it.

    For y = G·s + noise of covariance C, the estimate is W·y over the diagonal of W·G. MMSE has
    W = Gᴴ·(G·Gᴴ + C)⁻¹. A subclass with its own `weights` is another linear detector, with its
    theory. x is (antenna, symbol, subcarrier), and both outputs are (stream, symbol, subcarrier).

    sender: whose streams are wanted, by its name in the CSI. All else is noise.
    zero_forcing: whether to null the other streams, whatever that does to the noise.
    origin: the block that makes the wanted streams.

    >>> from blocks.tracking import csi_of
    >>> y, sinr = LinearDetector()([[[3]], [[4j]]], csi_of([[[3], [4j]]], noise_w=1))
    >>> y.real.round(3), sinr.round(3)
    (array([[[1.]]], dtype=float32), array([[[25.]]], dtype=float32))
    """

    zero_forcing: bool = False
    origin: str = "mapper"

    def start(self) -> None:
        self._csi: Csi | None = None

    def work(self, x: Grid, csi: Csi) -> Equalized:
        self._csi, streams = csi, csi.parts[self.sender].shape[1]
        if type(self).weights is not LinearDetector.weights:
            return Equalized(*(each[:streams] for each in self._plainly(x, *self._channel(csi))))
        if not (plain_noise := csi.plain_noise()):
            y, sinr = equalize(x, *self._channel(csi), self.zero_forcing)
            return Equalized(y[:streams], sinr[:streams])
        gain, (noise, doubt) = csi.parts[self.sender], plain_noise
        if streams == 1 and (combined := combine(x, gain, noise, doubt)):
            return Equalized(*combined)
        covariance = np.repeat(noise.astype(np.complex64)[..., None, None], gain.shape[3], axis=3)
        return Equalized(*equalize(x, gain, covariance, self.zero_forcing, doubt))

    def weights(self, gain: Complexes, covariance: Complexes) -> Complexes:
        """W (..., stream, antenna), at any scale, for G (..., antenna, stream) and C."""
        return linear_weights(gain, covariance, self.zero_forcing)[0]

    def reference(self, x: Grid, csi: Csi) -> Any:
        streams = csi.parts[self.sender].shape[1]
        some = _spread(np.flatnonzero(self.context.ofdm.used), _AUDITED_SUBCARRIERS)
        y = np.full((streams, *x.shape[1:]), np.nan, complex)
        y[..., some] = self._plainly(*(a[..., some] for a in (x, *self._channel(csi))))[0][:streams]
        return y, None

    def predict(self, x: Moments) -> EqualizedMoments:
        """With the weights of the slot that has just passed. As planned, the CSI is exact."""
        (first, symbols), x = self.context.frame, x.wanting(self.origin)
        covariance: Any
        if symbols and self._csi:
            known = self._channel(self._csi)
            gain, covariance = (a[:, :, first % a.shape[2]].transpose(2, 0, 1) for a in known)
        else:
            own = [origin for origin in (self.origin, self.origin + PARTNER) if origin in x.parts]
            gain = np.concatenate([x.wanting(origin).gain for origin in own], axis=2)
            covariance = x.covariance_without(*own)
        weights = self._unbiased(gain, covariance)
        return EqualizedMoments(x.through(weights[:, : x.gain.shape[2]]), None)

    def _unbiased(self, gain: Any, covariance: Any) -> Complexes:
        """Where nothing arrives, `weights` is not asked: its matrices may be singular there."""
        every = np.broadcast_shapes(gain.shape[:-2], covariance.shape[:-2])
        gain, covariance = (np.broadcast_to(a, every + a.shape[-2:]) for a in (gain, covariance))
        heard, weights = gain.any(axis=(-2, -1)), np.zeros(gain.mT.shape, complex)
        given = self.weights(gain[heard].astype(complex), covariance[heard].astype(complex))
        if np.shape(given) != weights[heard].shape:
            shapes = f"{np.shape(given)}, not (..., stream, antenna), {weights[heard].shape}"
            raise InputError(f"`weights` gave shape {shapes}")
        weights[heard] = given
        own = (weights * gain.mT).sum(axis=-1, keepdims=True)
        return np.divide(weights, own, out=np.zeros_like(weights), where=own != 0)

    def _plainly(self, x: Any, gain: Any, covariance: Any) -> tuple[Any, Any]:
        gain, covariance = (each.transpose(2, 3, 0, 1) for each in (gain, covariance))
        weights = self._unbiased(gain, covariance)
        leaks = np.square(abs(weights @ gain - np.eye(gain.shape[3]))).sum(axis=3)
        errors = leaks + ((weights @ covariance) * weights.conj()).real.sum(axis=3)
        sinr = np.divide(1, errors, out=np.zeros(errors.shape), where=weights.any(axis=3))
        y = (weights * x.transpose(1, 2, 0)[:, :, None]).sum(axis=3)
        return y.transpose(2, 0, 1), sinr.transpose(2, 0, 1)


@dataclass
class ElementDemapper(Block):
    """Exact LLRs of a slot's data, with what is left of other streams taken as Gaussian noise."""

    needs_whole_frames = True

    def start(self) -> None:
        self._last: tuple[SlotLayout, BitLayout] | None = None

    def work(self, x: Grid, sinr: ElementSinr, grant: Grant) -> Llrs:
        if modem := grant.layout.modem:
            return modem.demap(x, sinr)
        if not self._last or self._last[0] is not grant.layout:
            self._last = grant.layout, BitLayout(grant.layout.widths)
        return grant.layout.gathered(self._last[1].demap(x, sinr))

    def reference(self, x: Grid, sinr: ElementSinr, grant: Grant) -> Any:
        some = _loaded_subcarriers(grant.layout, _AUDITED_SUBCARRIERS)
        llrs = plain.demap(x[..., some], sinr[..., some], grant.layout.widths[:, some])
        return _among_all(llrs, some, grant.layout)


@dataclass
class JointDetector(_Detector):
    """LLRs of a slot's data, from all the streams of an element together.

    method: ordered MMSE-SIC with soft cancellation, "sic"; or max-log, by "kbest" or "ml".
    paths: that "kbest" keeps.
    """

    method: Literal["sic", "kbest", "ml"] = "kbest"
    paths: int = 16

    def work(self, x: Grid, csi: Csi, grant: Grant) -> Llrs:
        from blocks.detection.k_best import k_best
        from blocks.detection.ml import maximum_likelihood
        from blocks.detection.sic import sic

        detect = self._chosen(sic, k_best, maximum_likelihood)
        return grant.layout.gathered(detect(x, *self._problem(csi, grant)))

    def reference(self, x: Grid, csi: Csi, grant: Grant) -> Any:
        layout = grant.layout
        bits = int(layout.widths.sum(axis=0).max()) * (self.method == "ml")
        count = np.clip((_AUDITED_CANDIDATES >> bits) // layout.grid.symbols, 1, 4)
        some = _loaded_subcarriers(layout, int(count))
        detect = self._chosen(plain.sic, plain.k_best, plain.maximum_likelihood)
        llrs = detect(*(each[..., some] for each in (x, *self._problem(csi, grant))))
        return _among_all(llrs, some, layout)

    def __post_init__(self) -> None:
        limits.check_paths(self.paths)

    def _problem(self, csi: Csi, grant: Grant) -> tuple[Elements, Elements, Any]:
        (gain, covariance), widths = self._channel(csi), grant.layout.widths
        if partners := gain.shape[1] - len(widths):
            widths = np.pad(widths, [(0, partners), (0, 0)])
        return gain, covariance, widths

    def _chosen(self, sic: Any, k_best: Any, ml: Any) -> Any:
        searches = {"sic": sic, "kbest": lambda *inputs: k_best(*inputs, self.paths), "ml": ml}
        return searches[self.method]


def _spread(subcarriers: Any, count: int) -> Any:
    return subcarriers[:: -(-subcarriers.size // count) or 1]


def _loaded_subcarriers(layout: SlotLayout, count: int) -> Any:
    return _spread(np.flatnonzero(layout.widths.any(axis=0)), count)


def _among_all(llrs: Any, subcarriers: Any, layout: SlotLayout) -> Any:
    """The LLRs of these subcarriers in their places among the slot's, and NaN for the rest."""
    whole = np.full((layout.grid.symbols, layout.symbol_bits), np.nan, np.float32)
    whole[:, np.isin(layout.bit_subcarriers, subcarriers)] = llrs
    return layout.gathered(whole)
