"""Stream frames through the blocks, on one thread or on several."""

import threading
from collections.abc import Callable, Sequence

from linksim.graph.abreast import Task, alone
from linksim.graph.context import Frame
from linksim.graph.wiring import End, Step
from linksim.graph.worker import Values, Worker

Station = tuple[Step, list[End]]  # with the frame's values that no later block reads
_MOST_PAUSING_FRAMES = 32  # a longer run keeps its own code in the caches


def stations_of(steps: Sequence[Step]) -> list[Station]:
    last_user = {end: step for step in steps for end in step.ends}
    for step in steps:
        last_user |= {end: step for end in step.sources.values() if end in last_user}
    return [(step, [end for end, last in last_user.items() if last is step]) for step in steps]


class Pipeline:
    """Thread n takes frames n, n + threads, ... through every block.

    Each block has a turnstile that admits frames in order and one at a time. So a block needs no
    locks of its own, and the result is the same on any number of threads.

    On one thread, a few frames may pass each block `together`, while its code is in the cache.
    """

    def __init__(
        self,
        stations: Sequence[Station],
        workers: dict[str, Worker],
        constants: Values,
        threads: int,
        progress: Callable[[float], None] | None = None,  # told the share that has passed
        together: int = 1,
    ) -> None:
        self._together = together
        self._constants, self._threads, self._progress = constants, threads, progress
        self._stations, self._workers = stations, workers

    def stream(self, symbols: int, frame_symbols: int) -> None:
        alone(self.streaming(symbols, frame_symbols))

    def streaming(
        self, symbols: int, frame_symbols: int, stretch: range | None = None
    ) -> Task[None]:
        """Pass all the run's symbols, or a `stretch` of them."""
        firsts = (stretch or range(symbols))[::frame_symbols]
        if self._threads > 1:
            self._stream_on_threads(symbols, firsts)
            return
        stations = [(self._workers[step.name], step, spent) for step, spent in self._stations]
        done, pauses = 0, len(firsts) <= _MOST_PAUSING_FRAMES
        tables = [dict(self._constants) for _ in firsts[: self._together]]
        while done < len(firsts):
            group = [
                (Frame(first, min(frame_symbols, symbols - first)), values)
                for first, values in zip(self._next_group(firsts[done:]), tables, strict=False)
            ]
            for worker, step, spent in stations:
                if pauses:
                    yield
                for worker.context.frame, values in group:
                    worker.work(step, values)
                    for end in spent:
                        del values[end]  # so the next block writes to memory that is still cached
            done += len(group)
            if self._progress:
                self._progress(min(1.0, (firsts[done - 1] + frame_symbols) / symbols))

    def _next_group(self, firsts: range) -> range:
        """A frame that is watched ends its group: a watcher may ask the blocks before its own."""
        if self._together == 1:
            return firsts[:1]
        watchers = (worker.watcher for worker in self._workers.values())
        watched = min((each.next_symbol for each in watchers if each), default=firsts.stop)
        return firsts[: min(self._together, max((watched - firsts.start) // firsts.step, 0) + 1)]

    def _stream_on_threads(self, symbols: int, firsts: range) -> None:
        self._errors: list[BaseException] = []
        self._turns = {
            step.name: [threading.Lock() for _ in range(self._threads)]
            for step, _ in self._stations
        }
        for locks in self._turns.values():
            for lock in locks[1:]:
                lock.acquire()
        others = [
            threading.Thread(target=self._take_frames, args=(n, symbols, firsts))
            for n in range(1, self._threads)
        ]
        try:
            for thread in others:
                thread.start()
            self._take_frames(0, symbols, firsts)
            for thread in others:
                thread.join()
        except KeyboardInterrupt as interruption:  # the others would wait for ever for their turn
            self._errors.append(interruption)
        if self._errors:
            raise self._errors[0]

    def _take_frames(self, thread: int, symbols: int, firsts: range) -> None:
        frame_symbols = firsts.step
        try:
            for first in firsts[thread :: self._threads]:
                frame = Frame(first, min(frame_symbols, symbols - first))
                if not self._pass_in_turn(frame, thread):
                    return
                if self._progress and not thread:
                    self._progress(min(1.0, (first + frame_symbols) / symbols))
        except BaseException as error:
            self._errors.append(error)

    def _pass_in_turn(self, frame: Frame, thread: int) -> bool:
        values = dict(self._constants)
        held: set[str] = set()  # a Delay keeps its turn from releasing a value to taking the next
        for step, spent in self._stations:
            worker, turns = self._workers[step.name], self._turns[step.name]
            while step.name not in held and not turns[thread].acquire(timeout=0.05):
                if self._errors:
                    return False
            worker.context.frame = frame
            worker.work(step, values)
            if step.releases_delay:
                held.add(step.name)
            else:
                turns[(thread + 1) % self._threads].release()
            for end in spent:
                del values[end]
        return not self._errors
