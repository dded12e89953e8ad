"""Large sums, done exactly or by sampling: blocks of work, error bars, progress and executors.

A sum is a list of `Part`s, and the value of a part is the *mean*
of its summand over its points:

    total = Σ_parts ⟨summand⟩

A part evaluates one `Block` of points at a time. For a sampled sum, ``block.uniform(d)`` gives it
points of the unit cube. For an exact one, ``block.indices(size)`` gives it integers below its
``size``. It answers with `Sums`, usually ``Sums.of(values)``.

`exact_sum` and `sampled_sum` send the blocks to the `Workers`, and return a `Tally`, whose
``estimate()`` is the result. Every decision depends only on the results of earlier blocks, taken in
a fixed order, and never on a clock. So a seed gives the same bits with any executor.

| module | job |
| --- | --- |
| `parts` | What a `Part` supplies, and the `Sums` that it answers. |
| `sequences` | A `Block` of points: a randomly shifted lattice rule, or a tour of the integers. |
| `runs` | `exact_sum` and `sampled_sum`, and the `Effort` that the user asks for. |
| `allocation` | How many samples each part gets. |
| `tally`, `estimate` | The running sums, and the result. |
| `tables`, `plots` | How an estimate is shown, as text and as curves. |
| `risks` | What a model knows of the regions that samples may miss. |
| `guard`, `tails` | Whether the error bar can be trusted, and how large it is at least. |
| `checks` | The checks of the diagrams, of β, of other numbers and of the size of a result. |
| `line_sums` | The Matsubara sum of labelled lines, which is the summand of every model. |
| `zero_modes` | The limit β → ∞ if some states lie at the chemical potential. |
| `workers`, `progress` | The executor and interruptions, and the progress bar. |
| `array_types` | The names of the array types. |
"""
