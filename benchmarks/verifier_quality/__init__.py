"""How far the verifier's verdicts and measurements can be trusted."""
