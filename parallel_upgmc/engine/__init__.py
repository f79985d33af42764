"""Runs a store on one process, on several that share memory, or on MPI ranks.

caller = coordinator = worker 0        worker 1      ...      worker p-1
            | propose                     | propose              | propose
            |<------------ post ----------+----------------------+
            | reduce, record
            +----------- publish -------->+--------------------->+
            | apply                       | apply                | apply
"""
