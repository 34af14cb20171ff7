"""What is one more kW or kWh worth?"""
