"""Locks and barriers for scripts.

Each is made for one scenario, and keeps all that changes in that scenario's memory. None needs a
fence, and each access has the weakest atomic order with which it is right under c11.
"""

from stealtree.sync.barriers import BARRIERS, Barrier, CentralBarrier, TreeBarrier
from stealtree.sync.blocking import Condition, Mutex
from stealtree.sync.locks import CLH, LOCKS, MCS, TAS, TTAS, Backoff, Lock, Ticket
from stealtree.sync.numa import CNA, Cohort
from stealtree.sync.reader_writer import ReaderPreference, ReaderWriterLock, WriterPreference
from stealtree.sync.workloads import barrier_scenario, lock_scenario

__all__ = [
    "BARRIERS",
    "CLH",
    "CNA",
    "LOCKS",
    "MCS",
    "TAS",
    "TTAS",
    "Backoff",
    "Barrier",
    "CentralBarrier",
    "Cohort",
    "Condition",
    "Lock",
    "Mutex",
    "ReaderPreference",
    "ReaderWriterLock",
    "Ticket",
    "TreeBarrier",
    "WriterPreference",
    "barrier_scenario",
    "lock_scenario",
]
