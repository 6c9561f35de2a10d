# The theorem for a tube.
- name: no-domain
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: (*required, inside_domain(problem))
  new: required
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_tube_must_stay_inside_the_domain
- name: domain-upper-faces-only
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: ((Variable(name), Constant(low)), (Constant(high)
  new: ((Constant(high), Variable(name)), (Constant(high)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_tube_must_stay_inside_the_domain
- name: lower-limits-unchecked
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: 'sides = [problem.limits.lower, '
  new: sides = [
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_clamp_must_lie_within_the_limits
- name: upper-limits-unchecked
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: tube.limits.upper, problem.limits.upper]
  new: tube.limits.upper]
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_clamp_must_lie_within_the_limits
- name: half-turn-without-state-error
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: .max(axis=1) + problem.assumptions.state_error
  new: .max(axis=1)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_measured_angle_must_stay_within_half_a_turn_of_the_centre
- name: undefined-inside
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: if not np.isfinite(chart.sizes(
  new: if 0 and np.isfinite(chart.sizes(
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_dynamics_that_are_undefined_inside_the_tube_are_refused
- name: start-without-state-error
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: 'loss = noise + '
  new: 'loss = '
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_start_margin_allows_for_state_error_and_the_first_wait
- name: start-without-age
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: noise + problem.assumptions.max_command_age *
  new: noise + 0 *
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_start_margin_allows_for_state_error_and_the_first_wait
- name: start-without-beta
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: '** 2 + self.barrier_error'
  new: '** 2'
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_the_start_margin_allows_for_state_error_and_the_first_wait
- name: cover-without-beta
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: margin + self.barrier_error
  new: margin
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_every_required_start_must_be_admitted
- name: cover-one-corner
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: sorted(set(itertools.product(*sides)))
  new: sorted(set(itertools.product(*sides)))[:1]
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_every_required_start_must_be_admitted
- name: flow-left-out
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: '[*self.shape, self.flow]'
  new: '[*self.shape]'
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_that_one_assumption_breaks_is_refused
- name: flow-without-deviation
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: TubeFlow(self.slabs, self.bound)
  new: TubeFlow(self.slabs, 0 * self.bound)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_that_one_assumption_breaks_is_refused
- name: flow-not-strict
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: rise.range.lower[0] > 0
  new: rise.range.lower[0] > -1e-3
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_at_rest_with_no_feedback_is_not_strictly_invariant
- name: flow-half-of-each-share
  file: stl_ncbf/proof/trusted/tube/theorem.py
  old: within(shares)
  new: within(shares / 2)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_that_one_assumption_breaks_is_refused
- name: window-ends-left-out
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: (self.edges[:-1] <= end) & (start <= self.edges[1:])
  new: (self.edges[:-1] < end) & (start < self.edges[1:])
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_each_obligation_holds_on_the_whole_ball_for_its_whole_window
- name: half-of-the-ball
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: cube = within(np.ones(
  new: cube = within(0.5 * np.ones(
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_each_obligation_holds_on_the_whole_ball_for_its_whole_window
- name: no-clamp
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: np.array(low), np.array(high))
  new: np.array(low - 9), np.array(high + 9))
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_command_beyond_the_limits_is_of_no_use
- name: growth-without-disturbance
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: n + 1, self.problem.assumptions.disturbance
  new: n + 1, np.zeros(n)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_that_one_assumption_breaks_is_refused
- name: growth-without-shares
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: normal, drift, n + 1
  new: normal, drift, n + 2
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_forms_enclose_the_state_and_its_growth
- name: growth-without-shape-rate
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: self.velocity([rules.leading(one, n + 1) for one in drift])
  new: '[dot(row, [rules.leading(one, n + 1) for one in drift]) for row in self.shape]'
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_forms_enclose_the_state_and_its_growth
- name: uncertain-at-its-middle
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: (span.radius, share)
  new: (0.0, share)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_that_one_assumption_breaks_is_refused
- name: speed-without-disturbance
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: push * disturbed
  new: '0.0'
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: rate-without-bulge
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: '[(q, lean)], rise'
  new: '[(0 * q, lean)], rise'
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_forms_enclose_the_state_and_its_growth
- name: command-rate-without-feedforward
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: plus(ahead, plus(dot(rate, self.error), dot(row, drift)))
  new: plus(dot(rate, self.error), dot(row, drift))
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_covers_a_slow_input_after_a_brisk_change
- name: command-rate-without-gain-rate
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: plus(ahead, plus(dot(rate, self.error), dot(row, drift)))
  new: plus(ahead, dot(row, drift))
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_sizes_bound_every_point_of_the_ball_and_not_by_far
  - test/proof/trusted/tube/test_tube_bounds.py::test_a_changing_gain_or_width_counts_as_speed
- name: velocity-without-shape-rate
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: '[plus(dot(rate, self.error), dot(row, drift)) for rate, row in rows]'
  new: '[dot(row, drift) for rate, row in rows]'
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_a_changing_gain_or_width_counts_as_speed
- name: sizes-without-remainder
  file: stl_ncbf/proof/trusted/tube/chart.py
  old: ' + (form.radius[0] - on_box)'
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_sizes_bound_every_point_of_the_ball_and_not_by_far
- name: noise-without-state-error
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: error @ chart.sizes(row)
  new: 0 * error @ chart.sizes(row)
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: noise-without-delta
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: ' + self.delta[:, None]'
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_float32_alone_moves_a_command
- name: no-age
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: + age * self.recent(speed, age)
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: speed-of-this-slab-only
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: age * self.recent(speed, age)
  new: age * speed
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_covers_a_slow_input_after_a_brisk_change
- name: noise-of-this-slab-only
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: at_once = self.recent(self.noise, age)
  new: at_once = self.noise
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_old_noise_counts_while_its_command_may_act
- name: no-lag
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: (age + lag) * speed
  new: age * speed
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: lag-without-age
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: (age + lag) * speed
  new: lag * speed
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: lag-forgets-at-once
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: level + excess * np.exp
  new: level + 0 * excess * np.exp
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_covers_a_slow_input_after_a_brisk_change
- name: lag-with-present-speed
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: speed = self.recent(speed, age + past)
  new: speed = 1 * speed
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_covers_a_slow_input_after_a_brisk_change
- name: lag-without-idle-start
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: np.maximum(level, self._first)
  new: level
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_an_input_that_starts_from_idle_cannot_follow_a_flying_start
- name: no-rate-limit
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: np.where(speed < rate, lagging, np.inf)
  new: np.fmin(lagging, level + excess)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_tube_that_one_assumption_breaks_is_refused
- name: catching-up-without-rate-limit
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: np.minimum(1 / lag, (rate - speed) / excess)
  new: (1 / lag)
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_covers_a_slow_input_after_a_brisk_change
- name: speed-without-idle
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: np.maximum(speed, self._idle_rate)
  new: speed
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_idle_command_counts_as_speed
- name: speed-without-deviation
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: chart.near_command(deviation)
  new: chart.near_command(0 * deviation)
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: no-fixed-point
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: (following < deviation)
  new: (following < np.inf)
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_the_deviation_settles_at_noise_plus_delay_times_speed
- name: short-life
  file: stl_ncbf/proof/trusted/tube/rounding.py
  old: ' and tube.knots[-1] >= problem.horizon'
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_malformed_tube_is_refused
- name: late-birth
  file: stl_ncbf/proof/trusted/tube/rounding.py
  old: 'tube.knots[0] == 0 and '
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_malformed_tube_is_refused
- name: flat-between-knots
  file: stl_ncbf/proof/trusted/tube/rounding.py
  old: np.abs(bulges) / 4
  new: '0'
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_a_malformed_tube_is_refused
- name: time-is-exact
  file: stl_ncbf/proof/trusted/tube/rounding.py
  old: '(UNIT * tube.knots[-1] + FLUSHED) * steepest + '
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_onnx_runtime_stays_within_delta_and_beta
- name: barrier-is-exact
  file: stl_ncbf/proof/trusted/tube/rounding.py
  old: '3 * length + '
  new: ''
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_onnx_runtime_stays_within_delta_and_beta
- name: any-graph
  file: stl_ncbf/proof/trusted/tube/graphs.py
  old: (model.graph, model.opset_import) != (
  new: (own.graph, model.opset_import) != (
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_graphs_that_differ_in_anything_are_refused
- name: lagging-input-starts-exactly-idle
  file: stl_ncbf/problem/problem.py
  old: radius * (self.lags > 0)
  new: radius * (self.lags < 0)
  tests:
  - test/proof/trusted/tube/test_tube_theorem.py::test_an_input_with_a_lag_may_not_have_come_to_rest
- name: idle-gap-of-another-input
  file: stl_ncbf/proof/trusted/tube/deviation.py
  old: .max(axis=1)[:, None]
  new: .max(axis=0)[:, None]
  tests:
  - test/proof/trusted/tube/test_tube_bounds.py::test_each_input_starts_from_its_own_distance_to_idle
