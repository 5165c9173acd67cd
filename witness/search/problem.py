from witness.search.problems.additive import AdditiveProblem


class make_problem(AdditiveProblem):
    @property
    def full_probability(self) -> float:
        return self.full_value
