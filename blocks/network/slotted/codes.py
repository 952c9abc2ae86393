"""[coding], [harq] and [feedback]: what a flow's slots carry, and what comes back for each."""

from dataclasses import dataclass, field

from blocks.coding import Descrambler, LinkAdaptation, Scrambler
from blocks.mimo.beamforming import HopSinr
from blocks.network.codes import Adapted
from blocks.network.draft import Draft, Later
from blocks.network.parts import Flow, Transmission
from blocks.network.site import Site
from blocks.network.slotted.receivers import SlotReceiver
from blocks.slots.harq import BlockSource, HarqDecoder, HarqEncoder, HarqMeter
from blocks.slots.modem import SlotBits
from blocks.slots.scheduler import Feedback, FixedGrant, Reporter, Scheduler


@dataclass
class UncodedSlots:
    """One constellation on every active stream. A relay passes on its hard decisions."""

    site: Site
    flow: Flow

    @property
    def draft(self) -> Draft:
        return self.site.draft.within(self.flow.name)

    @property
    def grant(self) -> str:
        return self.draft.name("scheduler")

    def add_source(self, sent: Transmission) -> None:
        sent.bits.set(self.draft.add("bits", SlotBits(), self.grant))

    def add_scheduler(self, last: SlotReceiver) -> None:
        """For the flow's first receiver."""
        self._add_fixed_grant(last.overall.expected)
        if self.flow.coding.scheme != "none":
            Adapted(self.site, self.flow).add_format(last)

    def add_interference(self, sent: Transmission) -> None:
        """For a flow that no one wants, such as a jammer's."""
        self._add_fixed_grant(self.draft.add("theory", HopSinr(), sent.modes, sent.allocation))

    def add_relay(self, sent: Transmission, receiver: SlotReceiver) -> None:
        sent.bits.set(receiver.add_decisions(self.grant))

    def add_sink(self, last: SlotReceiver) -> tuple[str, Later]:
        """The ports of the hard decisions, and of the bits that they should be."""
        return last.add_decisions(self.grant), last.chain[0].sent.bits

    def _add_fixed_grant(self, expected: str) -> None:
        grant = FixedGrant(self.flow.coding.uncoded_bits)
        self.draft.add("scheduler", grant, expected=expected, grid=self.site.grid)


@dataclass
class HarqSlots(UncodedSlots):
    """Transport blocks from end to end. A relay decodes each, and encodes it afresh."""

    _report: Later = field(default_factory=Later)
    _decoded: dict[SlotReceiver, str] = field(default_factory=dict)

    def add_source(self, sent: Transmission) -> None:
        self._add_encoder(sent, self.draft.add("bits", BlockSource(), self.grant))

    def add_scheduler(self, last: SlotReceiver) -> None:
        coding, scenario = self.flow.coding, self.site.scenario
        transmissions, feedback = scenario.harq.transmissions, None
        if self._has_feedback:
            delay = Feedback(delay_slots=scenario.feedback.delay_slots)
            feedback = self.draft.add("feedback", delay, self._report)
        if standard := self.site.standard:
            scheduler = standard.scheduler(transmissions, coding.iterations)
            self.draft.add("scheduler", scheduler, report=feedback)
            return
        adaptation = LinkAdaptation(
            coding.scheme,
            coding.target_block_error_rate,
            coding.margin_db,
            coding.fixed_bits,
            coding.fixed_rate,
            coding.payload_bits,
            iterations=coding.iterations,
        )
        scheduler = Scheduler(adaptation, transmissions, scenario.feedback.outer_loop)
        expected, grid = last.overall.expected, self.site.grid
        self.draft.add("scheduler", scheduler, report=feedback, expected=expected, grid=grid)

    def add_relay(self, sent: Transmission, receiver: SlotReceiver) -> None:
        self._add_encoder(sent, self._add_decoder(receiver, receiver.add_llrs(self.grant)))

    def add_sink(self, last: SlotReceiver) -> tuple[str, Later]:
        llrs, site = last.add_llrs(self.grant), self.site
        inputs = self._add_decoder(last, llrs), self.draft.name("bits"), self.grant
        meter = HarqMeter(site.scenario.harq.transmissions, site.scenario.feedback.delay_slots)
        last.draft.add("goodput_meter", meter, *inputs, airtime=site.airtime)
        if self._has_feedback and not self._report.is_set:
            self._report.set(self._add_reporter(last))
        return last.add_decisions(self.grant, llrs), last.sent.bits

    @property
    def _has_feedback(self) -> bool:
        """A standard fixes the format, so only HARQ needs it."""
        return not self.site.standard or self.site.scenario.harq.transmissions > 1

    def _add_reporter(self, receiver: SlotReceiver) -> str:
        draft, before = receiver.draft, receiver.before
        earlier = self._add_reporter(before) if isinstance(before, SlotReceiver) else None
        inputs = {"sinr": None if self.site.standard else receiver.sinr, "earlier": earlier}
        return draft.add(
            "reporter", Reporter(), self._decoded[receiver], grid=self.site.grid, **inputs
        )

    def _add_encoder(self, sent: Transmission, payloads: str) -> None:
        draft, standard = self.site.sending(sent), self.site.standard
        coded = draft.add("encoder", HarqEncoder(), payloads, self.grant)
        sent.bits.set(
            draft.add("scrambler", standard.scrambler() if standard else Scrambler(), coded)
        )

    def _add_decoder(self, receiver: SlotReceiver, llrs: str) -> str:
        draft, standard = receiver.draft, self.site.standard
        llrs = draft.add("descrambler", standard.descrambler() if standard else Descrambler(), llrs)
        versions = self.site.sending(receiver.sent).name("encoder.versions")
        self._decoded[receiver] = draft.add("decoder", HarqDecoder(), llrs, self.grant, versions)
        return self._decoded[receiver]


def code_of(site: Site, flow: Flow) -> UncodedSlots:
    is_coded = site.simulated and flow.deliveries and flow.coding.scheme != "none"
    return (HarqSlots if is_coded else UncodedSlots)(site, flow)
