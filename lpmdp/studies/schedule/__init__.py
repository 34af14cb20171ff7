"""How does a network with commitment run, day by day?"""
