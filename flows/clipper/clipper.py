from dataclasses import dataclass

import numpy as np

from linksim import Block, Samples


@dataclass
class Clipper(Block):
    """Limit the envelope to headroom_db above its rms, as a saturated amplifier does."""

    headroom_db: float = 6.0

    def work(self, x: Samples) -> Samples:
        limit = np.sqrt(np.mean(abs(x) ** 2)) * 10 ** (self.headroom_db / 20)
        return x * np.minimum(1, limit / (abs(x) + 1e-30))
