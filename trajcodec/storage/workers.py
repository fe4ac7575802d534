"""Threads. Whoever waits for a task works meanwhile, so one thread, a fork or a shutdown needs no special case."""

from __future__ import annotations

import contextlib
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

from trajcodec.kernels.float_mode import in_default_float_mode
from trajcodec.system import Lock, forks

T = TypeVar("T")
_NAME = "trajcodec-worker"
_POOLS: dict[tuple[int, int], ThreadPoolExecutor] = {}


def off_the_pool(call: Callable[..., None], *arguments: Any) -> None:
    """Make a call that waits for tasks. The collector may ask for one on a worker, in the middle of such a task."""
    if threading.current_thread().name.startswith(_NAME):
        threading.Thread(target=call, args=arguments).start()
    else:
        call(*arguments)


_LOCKS: weakref.WeakValueDictionary[int, Lock] = weakref.WeakValueDictionary()
_LOCKS_LOCK = Lock()


def lock_of(thing: object) -> Lock:
    """The one lock for all who use `thing`. They must keep `thing` for as long as they keep the lock."""
    with _LOCKS_LOCK:
        return _LOCKS.setdefault(id(thing), Lock())


class Task(Generic[T]):
    """A call that succeeds once. One that fails on a worker is left undone: it raises for whoever asks for it."""

    value: T

    def __init__(self, call: Callable[[], T]) -> None:
        self._call: Callable[[], T] | None = call
        self._lock = Lock()

    @property
    def done(self) -> bool:
        return self._call is None

    @in_default_float_mode
    def run(self, wait: bool = True) -> bool:
        """Make the call if it is still to be made. False if another thread is at it and `wait` is not set."""
        if not self._lock.acquire(wait):
            return False
        try:
            if self._call is not None:
                self.value = self._call()
                self._call = None  # frees the arguments
        finally:
            self._lock.release()
        return True


class Workers:
    """`threads` threads, the waiting caller among them. A task that nobody holds any more is dropped."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._queue: deque[weakref.ref[Task[Any]]] = deque()

    def submit(self, call: Callable[[], T]) -> Task[T]:
        task = Task(call)
        if self.threads > 1:
            self._queue.append(weakref.ref(task))
            key = forks(), self.threads
            with contextlib.suppress(RuntimeError):  # the interpreter is shutting down, or no thread can start
                pool = _POOLS.get(key) or _POOLS.setdefault(key, ThreadPoolExecutor(self.threads - 1, _NAME))
                pool.submit(self._run_next)
        return task

    def _run_next(self) -> bool:
        try:
            task = self._queue.popleft()()
        except IndexError:
            return False
        if task is not None:
            with contextlib.suppress(Exception):
                task.run(wait=False)
        return True

    def wait(self, task: Task[T]) -> T:
        while not task.done and not task.run(wait=False):
            if not self._run_next():
                task.run()
        return task.value

    def wait_all(self, tasks: Iterable[Task[T]]) -> list[T]:
        return [self.wait(task) for task in tasks]
