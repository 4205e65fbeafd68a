"""What a net is: its elements, its expressions and the rules that they must keep."""
