"""Every floating-point tolerance and underflow guard of the witness searches, each with its reason.

No witness depends on these numbers: its certificate is checked in rational arithmetic. Lower bounds do, and
each margin errs towards a bound that is too small. A float has a relative error of about 1.1e-16.
"""

# Underflow. The smallest normal float is 2.2e-308. Each guard leaves room for those before it.

SMALLEST = 1e-300
"""Stands in for a positive number that would underflow, so that an edge remains an edge and an open cycle
does not look closed. It is also the least divisor."""
SMALLEST_CERTIFIED = 1e-290
"""A certificate lowers every value by this much, since a smaller one may consist of stand-ins."""
SMALLEST_SCALE = 1e-280
"""The least number by which a MILP variable is scaled, so that the ratio of two scales is finite."""
NOISE_FLOOR = 1e-270
"""A value below this may owe more than a rounding error to stand-ins, so floats prove nothing about it."""
HIGHEST_NOISE_FLOOR = 1e-250
"""Cycles and loops magnify the noise floor. Above this value a candidate is still taken for a witness, and
left to the final certificate, since certifying every candidate would stall the search."""
SMALLEST_SAFE_FACTOR = 1e-100
"""The rational tree algorithm prunes by floats only if no probability is smaller: a product of three such
numbers does not underflow."""

# Solving one subsystem.

POLICY_NOISE = 1e-14
"""Policy iteration switches a choice only for a greater relative gain. Switching on a tie that rounding has
broken could go on for ever, or close an end component."""
STUBBORN_POLICY_NOISE = 8e-14
"""Takes the place of the noise above once many policies have been tried, as on large components, whose
values carry greater rounding errors."""
UNASSIGNED_SHARE = 1e-9
"""The weights that a policy gives to a node's choices count as summing to 1 if they lack less than this."""
SWEEP_RESIDUE = 1e-15
"""Sweeps stop once the mass that is still moving could change no result by more than this share."""
SMALLEST_SWEPT = 1e-30
"""Sweeps treat a smaller value as this one when they test for convergence, since it may be 0."""

# How far the floating-point value of any subsystem may be from the true one, as a share of it.

BASE_ERROR = 1e-12
"""Covers the rounding of the model's numbers and of the threshold, with a wide margin."""
ERROR_PER_STATE = 2e-15
"""No step subtracts, so errors only add up, by a few roundings for each state."""
ERROR_PER_CYCLE_STEP = 1e-13
"""In an MDP, policy iteration may overlook a gain below its noise at every step on a cycle."""
MOST_RELIABLE_ERROR = 1e-3
"""With a greater error, floats are not used for lower bounds at all."""
MOST_CURVE_ERROR = 1e-6
"""A curve's values have no certificates, so they come from floats only up to this error."""
CONFIRMED_ERROR = 1e-7
"""With large end components, a value counts only if a bound from the other side comes this close to it."""
CONFIRMING_SLACK = 4e-13
"""That bound gives away this share at each step, which outweighs what policy iteration overlooks."""
TIE_ALLOWANCE = 1e-13
"""A heuristic aims this far below the threshold, so that rounding does not hide an exact tie from it."""

# Certificates.

DEFLATIONS = (1e-14, 1e-13, 1e-11)
"""The shares by which every step's value is lowered, tried in turn, so that the floats satisfy the
certificate's inequalities exactly. The first covers short rows, and the others long or ill-scaled ones."""
CERTIFIED_SHORTFALL = 1e-7
"""A witness reports its floating-point value if the certificate proves all but this share of it."""
REPORTED_VALUE_ERROR = 1e-6
"""The checker accepts a reported value this close to the proven one: ten times the shortfall."""
REPORTED_THRESHOLD_ERROR = 1e-12
"""The checker accepts a rounded threshold this close to the exact one, as other JSON writers may round."""

# The tree algorithm.

DOMINATION_ROUNDING = 1e-13
"""One vector dominates another that exceeds it by at most this share, and is then raised to cover it.
Otherwise equal vectors that were summed in different orders would fill the front."""
SIMPLEX_FEASIBILITY = 1e-14
"""The test for convex domination takes a weight above minus this for nonnegative."""
SIMPLEX_PIVOT = 1e-11
"""The test for convex domination pivots on no smaller number, which would magnify rounding."""
LEAST_RELAXATION = 1e-12
"""The share of the whole value that a relaxed front forgives at first: just above rounding."""

# The MILP.

MILP_FEASIBILITY = 1e-9
"""HiGHS's tolerance. At its default of 1e-6, presolve cuts off optima of these programs."""
MILP_SECOND_FEASIBILITY = 1e-8
"""HiGHS's tolerance for the second solve without presolve, which should not repeat the first one's path."""
MILP_MARGIN = 1e-6
"""The share of the whole value by which the threshold is lowered, to clear the solver's tolerance."""
MILP_SMALLEST_COEFFICIENT, MILP_LARGEST_COEFFICIENT = 1e-5, 1e4
"""Coefficients are relaxed into this range, so that no product of two comes near the solver's tolerance."""
MILP_BOUND_SHARE, MILP_BOUND_SLACK = 1e-7, 1e-3
"""The solver's bound is lowered by this share and this amount before it is rounded up to a whole cost."""

# Searches that subtract: folding, the credit bound and the MILP.

MOST_CYCLING = 1e5
"""They are not used where a run is expected to take more steps on cycles, as each step magnifies errors."""
LEAST_LEAVING = 1e-7
"""Folding divides by no smaller probability of leaving a loop. It is found by subtracting from 1."""
PROPORTIONAL_DIGITS = 13
"""Folding takes probabilities for proportional if their ratios agree to this many decimals, and then uses
the larger ones."""
CREDIT_FLOOR = 1e-200
"""The credit bound adds this to every value and visit count, so that no product of them turns to 0 early."""
COST_ROUNDING = 1e-9
"""A fractional bound on a cost is lowered by this share before it is rounded up, to cover its sums."""
