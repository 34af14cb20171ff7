"""Do the LP, the iteration and a simulation agree?"""
