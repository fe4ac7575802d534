"""Records are made on any thread, and stored in order on the caller's."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from trajcodec.storage.container.records import Draft
from trajcodec.storage.workers import Task, Workers

Plan = Callable[[], Iterable[Callable[[], Draft]]]


@dataclass(slots=True)
class _Batch:
    jobs: Task[deque[Task[Draft]]]
    nbytes: int


class RecordQueue:
    """`nbytes` is the size of the values on their way. After an error nothing is lost: `drain` can be tried again."""

    def __init__(self, store: Callable[[Draft], None], workers: Workers) -> None:
        self.workers, self.nbytes = workers, 0
        self._store = store
        self._items: deque[Draft | _Batch] = deque()

    def put(self, draft: Draft) -> None:
        self._items.append(draft)

    def submit(self, plan: Plan, nbytes: int) -> None:
        """Queue the records of the jobs that `plan` gives."""
        workers = self.workers  # not `self`, or a task would keep the queue alive
        self._items.append(_Batch(workers.submit(lambda: deque(map(workers.submit, plan()))), nbytes))
        self.nbytes += nbytes

    def drain(self, leave: int = -1) -> None:
        """Store what is finished, and wait for more until at most `leave` bytes are on their way."""
        while self._items:
            head, hurry = self._items[0], self.nbytes > leave
            if isinstance(head, Draft):
                self._store(head)
            else:
                if not (hurry or head.jobs.done):
                    return
                jobs = self.workers.wait(head.jobs)
                while jobs:
                    if not (hurry or jobs[0].done):
                        return
                    self._store(self.workers.wait(jobs[0]))
                    jobs.popleft()
                self.nbytes -= head.nbytes
            self._items.popleft()
