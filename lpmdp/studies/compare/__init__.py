"""How much does perfect foresight overstate storage?"""
