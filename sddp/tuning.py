"""Every threshold by which the solver chooses what to do. They change the time of a run, and never its optimum."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Sizes count the columns of an LP, unless they say otherwise. Effort is a rough count of microseconds."""

    # The choice of stages.
    single_columns: int = 10_000
    """Up to this size, nothing beats the single LP."""
    single_rows: int = 16_000
    """With up to this many rows, that holds for a larger tree that branches in most periods."""
    single_bushy: float = 4
    """Such a tree may be so many times as large, since the simplex needs few pivots for each of its nodes."""
    stretch_periods: float = 3
    """With runs of so many periods between its branch points, on average, a tree can be lumped like known data."""
    narrow_columns: int = 200
    """Per period, over all nodes. With quick stocks, the simplex on so narrow an LP beats pieces and interior point."""
    turnover: float = 12
    """The periods in which a quick stock can cross its range. A slower one makes each pivot span the horizon."""
    trial_pivots: int = 20_000
    """The simplex solves many large trees at once, so it gets at least so many pivots before interior point."""
    stage_columns: int = 12_000
    """Beyond this size, the dearer pivots of a stage's LP outweigh the iterations that it saves."""
    sampled_stage_columns: int = 3_000
    """The same when sampling, which solves each stage far more often."""
    state_ratio: float = 3.0
    """A sampled stage goes on where this many times more states would cross its end than cross the ends around it."""
    first_stages: int = 14
    """Known data get cuts at the ends of this many stages, or of more if those would be long."""
    fewest_stages: int = 4
    """A policy for known data has at least about so many stages, or it would have too few cost-to-go functions."""
    meeting_paths: float = 4
    """Short stages share enough LPs to pay if at least so many paths meet in each, on average."""

    # Going from one method to another.
    merge_patience: int = 10
    """Iterations that a run which may need cuts gets to make them, before its stages merge."""
    least_effort: float = 1.5e6
    """A run that has cost less is too quick for the single LP to be worth a try."""
    tree_patience: float = 0.15
    """The share of the single LP's effort that stages may spend before they are judged. Their gap shows a trend."""
    sampled_patience: float = 0.3
    """The same for two sampled stages, which get longer because they have no gap to be judged by."""
    trend_iterations: int = 4
    """Fewer iterations show no trend of the gap."""
    single_lp_time: float = 0.7
    """The share of a time limit that the single LP may use. It gives no bound until it is solved."""
    fallback_optimism: float = 2
    """The single LP's effort is a rough estimate, so it is tried even if that is so many times the time left."""
    narrow_optimism: float = 3
    """The same for a narrow model, whose pivots are cheaper than the estimate assumes."""
    quick_pass: int = 2_000
    """A pass over so few super-nodes is always worth its time, to confirm a sampled run."""
    unbounded_iterations: int = 30
    """After so many iterations in a row with an unbounded stage, the problem itself is suspected."""
    widest_proof: int = 20_000
    """Subproblems in one stage. A sampled run that needs more to prove unboundedness goes without the proof."""

    # Sampling.
    default_iterations: int = 1_000
    """Sampling has no gap to close, so it gets this limit if the user gives none."""
    default_cuts: int = 2_000_000
    """It also ends at so many cuts then, which many Markov states reach long before that limit."""
    tiny_columns: int = 250
    """A call to HiGHS costs such an LP more than its pivots do, so several go in one call."""
    tiny_batch: int = 4
    """So many go in one call."""
    walker_columns: int = 1_600
    """A walker takes compiled LPs up to this size in all. Small LPs then outweigh the Python between them."""
    walker_paths: int = 8
    """It takes no more paths than this, since their cuts would learn too little from each other."""
    parallel_columns: int = 300
    """Below this size most of the time goes to Python, so a second walker would gain nothing from a second thread."""
    spread_states: int = 3
    """With up to so many states, trial points that are spread evenly can cover them."""
    spread_points: int = 1_024
    """The most such points that a walker adds to a stage in one pass."""
    spread_columns: int = 100_000
    """The same limit, for the size of all the LPs that they take."""
    spread_passes: int = 4
    """After so many passes of that size, the paths tell better where cuts still matter."""
    spread_margin: float = 0.25
    """How far they reach beyond the states that paths have visited, as a share of that range."""
    centre_step: float = 0.4
    """With more states, the further trial point moves so much of the way to the latest ones. Less makes it lag."""
    pruned_states: int = 2
    """With up to so many states, a convex hull soon shows which cuts are nowhere the highest."""
    pruned_cuts: int = 200
    """With fewer cuts in a pool, looking through all of them takes less time than a pivot."""
    draft_numbers: int = 2_000_000
    """A walker keeps its own copy of so much of the cuts. It copies the rest each time that it needs them."""
    explorers: int = 4
    """The most paths that seek rare outcomes. They are drawn in Python, period by period."""
    path_periods: int = 2_000
    """Under a cycle, the paths of one iteration are no longer. Other paths go on from where they end."""
    last_weight: float = 1e-12
    """Before a cycle is called converged, a path goes on until its costs count so little."""
    longest_path: int = 1_000_000
    """Periods. Such a path would take too long beyond this, and so would the default simulation in all."""
    shared_columns: int = 1_000
    """Openings whose compiled LPs have fewer columns together are solved sooner than they share their duals."""
    fewest_openings: int = 5
    """With fewer openings, solving them all costs no more than sharing their duals."""
    kept_duals: int = 120
    """The dual solutions that a stage keeps for sharing. Older ones are seldom the best."""
    tolerated_miss: float = 5.0
    """More openings are solved while shared duals miss more than this many times what the cuts gain."""
    estimated_columns: int = 2_000
    """An estimate solves all the openings of a stage whose LPs are no larger together. Others share their duals."""
    leading_jobs: int = 16
    """It then solves so many more in each stage, to have duals for its first paths."""

    # Proving the gap of a sampled run.
    proof_states: int = 10
    """Each state doubles the corners, and every upper pass solves every outcome from all of them."""
    proof_points: int = 1_000
    """The most points that an upper pass adds to a stage."""
    proof_columns: int = 500_000
    """A stage's share of an upper pass is split into parts of about this size, which threads solve side by side."""

    # Integers.
    branches: int = 40
    """A call to the MIP solver takes about as long as so many LPs from a basis, which therefore come first."""
    large_branches: int = 5_000
    """The same for a large LP, whose relaxation the MIP solver would have to solve again from cold."""
    lagrangian_nodes: int = 200
    """A MIP with free states can be far harder than the stage, and its bound gives a cut whenever it stops."""
    kept_planes: int = 1_000
    """The cuts that a stage remembers, for states that paths come back to."""
    relaxed_passes: int = 300
    """The most passes over every node that take the integers as continuous, after the first that does not."""
    integer_patience: int = 10
    """Cuts have stalled if in so many iterations they have hardly raised the bound."""
    integer_progress: float = 0.01
    """Hardly is by less than this share of the gap. A sampled run has no gap, and takes it to be a tenth."""
    integer_growth: float = 1.5
    """Stalled stages grow by this factor. Their integers grow exponentially with it, so doubling is too much."""
    single_integers: int = 400
    """A small tree with no more integer columns to a root becomes the single MIP as soon as its cuts stall."""
    sampled_integers: int = 30
    """A sampled stage grows to no more integer columns, since each cut takes several MIPs for each opening."""

    # The multilevel method.
    piece_columns: int = 13_000
    """Pivots get dearer with the size of a piece, and a guess gets worse with the number of pieces."""
    fewest_pieces: int = 7
    """A small tree gets smaller pieces, so that most of its pivots are still cheap."""
    tried_lengths: int = 200
    """The lengths of a piece that are tried for the rhythm of the data. Each try goes through all the periods."""
    cold_columns: int = 8_000
    """Up to this size, an LP needs no guess from a coarser problem."""
    lump_layers: int = 4
    """Periods in a lump of the next coarser problem, on average."""
    growth: float = 6
    """A merge takes about as many pivots whether it joins two subtrees or six."""
    small_growth: float = 3.2
    """Subtrees grow by less while a forward pass after the merge may close the gap."""
    gap_shrink: float = 0.55
    """What such a merge typically leaves of the gap."""
    open_seams: float = 0.3
    """Seams that together hold no more than this share of the tolerated gap are not worth closing."""
    pass_subtrees: float = 16
    """A forward pass costs less than the merges that are left while the tree is so many times its largest subtree."""
    closing_subtrees: float = 6
    """The same for a pass that will probably close the gap, and so save those merges."""
    quick_guess: float = 130_000
    """A coarser problem with more columns along a path takes too long for a first schedule to wait for it."""
    exact_columns: int = 200_000
    """Up to this size the single LP, with its exact duals, is so near that only a run in a hurry stops short."""
    wide_gap: float = 1e-5
    """A run that accepts this gap is in a hurry."""

    # Simulation.
    simulation_lps: int = 8
    """The LPs of a stage among which the paths are shared out, and so the workers that they can occupy."""
    paths_per_lp: int = 16
    """So many consecutive paths go to one of them, since a further LP is not worth building for fewer."""
    simulation_jobs: int = 256
    """The paths that are solved at once. It bounds the solutions in memory, and the time between looks at the clock."""
    simulation_numbers: int = 20_000_000
    """A simulation with more numbers than this runs in parts, which bounds the memory."""
    replan_columns: float = 2_000
    """A smaller LP is solved anew in each period, which is as fast as keeping it alive when paths go together."""
    replan_solves: float = 2.0
    """Keeping an LP alive pays if solving anew would put the average node into this many LPs."""
    replan_share: float = 0.75
    """Once less than this share of such an LP is left, a smaller one takes over, whose pivots are cheaper."""
    long_columns: float = 10_000
    """From this size, a stage takes so long from cold that it is worth finding a basis for it."""

    # Live LPs.
    large_columns: int = 30_000
    """From this size, a cold start is faster by interior point, and a solve is worth interrupting."""
    compiled_rows: int = 2_000
    """With more rows, even a sparse inverse makes the compiled back end's pivots no cheaper than HiGHS's."""
    compiled_fill: int = 600
    """HiGHS's factors are faster where pivots change more entries of that inverse, for each thousand in the matrix."""
    compiled_cuts: int = 600
    """The most cuts that are rows of a compiled LP, besides three for each exit."""
    compiled_patience: int = 8
    """A cut that has been slack for so many jobs gives its row in a compiled LP to the next."""
    compiled_jobs: int = 32
    """The compiled back end solves so many jobs in the time of one that goes through Python."""
    rough_answers: int = 2
    """After so many rough answers, an LP is solved with tight tolerances at once, which saves solving it twice."""
    rough_period: int = 20
    """One more rough answer is tolerated for every so many answers, since tight tolerances cost time too."""
    warm_start_columns: int = 300
    """A smaller LP is solved from cold as fast as a basis is copied."""
    lazy_rows: int = 200
    """Fewer optional rows cost less than it does to watch them."""
    lazy_row_solves: int = 300
    """A lazy row stays for so many solves after it last had a price."""
    fresh_cuts: int = 4
    """New cuts join an LP unseen up to this number, and so many violated ones join in each round."""
    own_lps: int = 256
    """So many super-nodes keep an LP to themselves. The rest take turns, which bounds the memory."""
    own_columns: int = 400_000
    """The same limit, for the size of those LPs together."""
    shared_lps: int = 8
    """The LPs in which the other super-nodes of a stage take turns, and so the workers that they can occupy."""
    thread_seconds: float = 4e-4
    """A shorter job is mostly Python, which threads only slow down."""
