"""Runs a store on one process, on several that share memory, or on MPI ranks.

caller = coordinator = worker 0        worker 1      ...      worker p-1
            | propose                     | propose              | propose
            |<------------ post ----------+----------------------+
            | reduce, record
            +----------- publish -------->+--------------------->+
            | apply                       | apply                | apply

A round of many merges has the same shape: the coordinator publishes a guess, each worker searches
its own slots and posts a report, and the coordinator reduces the reports.
"""
