"""What an optimum says about its problem: sensitivities, costates, uncertainty and feedback."""
