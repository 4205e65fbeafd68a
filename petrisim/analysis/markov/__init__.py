"""Markov chains, and the exact means of a Markovian net."""
