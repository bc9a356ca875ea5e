"""The exact method for one slot, with admission control and the repair of infeasible actions.

The method works with *shares*, which are the users' parts of the power that the AP receives. Read
`shares.py` first, because it defines the terms and the records of all the other modules.
"""
