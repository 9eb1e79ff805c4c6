"""How likely a mission is to succeed: many flights, each with its own draw from the scenario's uncertainty.

Only `flying` loads the simulator, and only in a worker, so that the workers start at once.
"""
