# The bounds beneath the theorem for networks. Most of these edits came from a mutation tool.

# Windows, drifts and shifts
- name: window-start-rounded-inwards
  file: stl_ncbf/stl/implication.py
  old: (1 - 1e-15)
  new: (1 + 1e-15)
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_a_window_whose_ends_are_rounded_sums
- name: window-end-not-widened
  file: stl_ncbf/stl/implication.py
  old: self.end * (1 + 1e-15)
  new: self.end
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_a_window_whose_ends_are_rounded_sums
- name: robustness-of-zero
  file: stl_ncbf/proof/trusted/conditions.py
  old: (robustness > 0)
  new: (robustness >= 0)
  tests:
    - test/proof/trusted/test_terms.py::TestContainment::test_a_robustness_of_zero
- name: drift-region-reversed
  file: stl_ncbf/proof/trusted/conditions.py
  old: state_error - self.history.fastest
  new: state_error + self.history.fastest
  tests:
    - test/proof/trusted/test_history.py::test_a_drift_of_one_state_in_one_direction
- name: drift-path-reversed
  file: stl_ncbf/proof/trusted/conditions.py
  old: 'path = error - '
  new: 'path = error + '
  tests:
    - test/proof/trusted/test_history.py::test_a_drift_of_one_state_in_one_direction
- name: drift-with-the-first-error
  file: stl_ncbf/proof/trusted/conditions.py
  old: system.state_error[:-1]
  new: system.state_error[:1]
  tests:
    - test/proof/trusted/test_history.py::test_a_drift_of_one_state_in_one_direction
- name: drift-with-the-first-speed
  file: stl_ncbf/proof/trusted/conditions.py
  old: self.history.fastest[:-1]
  new: self.history.fastest[:1]
  tests:
    - test/proof/trusted/test_history.py::test_a_drift_of_one_state_in_one_direction
- name: drift-in-the-first-range
  file: stl_ncbf/proof/trusted/conditions.py
  old: system.space[:-1]
  new: system.space[:1]
  tests:
    - test/proof/trusted/test_history.py::test_a_drift_of_one_state_in_one_direction
- name: first-past-is-ahead
  file: stl_ncbf/proof/trusted/history.py
  old: grid + _travel(
  new: grid - _travel(
  tests:
    - test/proof/trusted/test_history.py::test_the_speed_counts_where_the_state_was_and_not_where_it_will_be
- name: later-past-is-ahead
  file: stl_ncbf/proof/trusted/history.py
  old: grid + shift,
  new: grid - shift,
  tests:
    - test/proof/trusted/test_history.py::test_the_speed_counts_where_the_state_was_and_not_where_it_will_be
- name: last-past-is-ahead
  file: stl_ncbf/proof/trusted/history.py
  old: boxes + stored
  new: boxes - stored
  tests:
    - test/proof/trusted/test_history.py::test_the_speed_counts_where_the_state_was_and_not_where_it_will_be
- name: idle-at-time-zero-only
  file: stl_ncbf/proof/trusted/history.py
  old: '[-1] <= age'
  new: '[-1] <= 0.0'
  tests:
    - test/proof/trusted/test_history.py::test_the_idle_command_counts_for_the_whole_first_age
- name: idle-by-state-not-time
  file: stl_ncbf/proof/trusted/history.py
  old: boxes.lower[-1] <=
  new: boxes.lower[0] <=
  tests:
    - test/proof/trusted/test_history.py::test_the_idle_command_counts_for_the_whole_first_age
- name: unknown-lower-end
  file: stl_ncbf/proof/trusted/table.py
  old: -OVERLAP / 2, 0)
  new: -OVERLAP / 2, 1)
  tests:
    - test/proof/trusted/test_table.py
- name: unknown-upper-end
  file: stl_ncbf/proof/trusted/table.py
  old: OVERLAP / 2, self._shape - 1)
  new: OVERLAP / 2, self._shape - 2)
  tests:
    - test/proof/trusted/test_table.py

# float32
- name: delta-in-the-domain-only
  file: stl_ncbf/proof/trusted/system.py
  old: self.measured_space[:, 0]
  new: self.space[:, 0]
  tests:
    - test/proof/trusted/test_terms.py::TestLimits::test_delta_beyond_the_domain
- name: beta-at-another-time
  file: stl_ncbf/proof/trusted/system.py
  old: 0.0, 0.0)[:, 0]
  new: 1.0, 1.0)[:, 0]
  tests:
    - test/proof/trusted/test_terms.py::TestStart::test_beta_at_time_zero
- name: input-not-flushed
  file: stl_ncbf/proof/trusted/float32.py
  old: magnitude * UNIT + FLUSHED
  new: magnitude * UNIT
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: sum-not-flushed
  file: stl_ncbf/proof/trusted/float32.py
  old: "* size + FLUSHED\n            own +="
  new: "* size - FLUSHED\n            own +="
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: weight-not-flushed
  file: stl_ncbf/proof/trusted/float32.py
  old: sizes < FLUSHED, sizes
  new: sizes < 0, sizes
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: bias-is-no-term
  file: stl_ncbf/proof/trusted/float32.py
  old: '[:, None] + 1'
  new: '[:, None]'
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: sum-range-without-rounding
  file: stl_ncbf/proof/trusted/float32.py
  old: both.radius + own
  new: both.radius - own
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: product-size-of-one-factor
  file: stl_ncbf/proof/trusted/float32.py
  old: size = spans[0].magnitude
  new: size = spans[1].magnitude
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: product-error-of-one-factor
  file: stl_ncbf/proof/trusted/float32.py
  old: error = spans[0].magnitude
  new: error = spans[1].magnitude
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: product-is-exact
  file: stl_ncbf/proof/trusted/float32.py
  old: "known[0] + own\n            span = spans"
  new: "known[0]\n            span = spans"
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: tanh-as-flat-as-sigmoid
  file: stl_ncbf/proof/trusted/float32.py
  old: rate = 1.0 if
  new: rate = 0.5 if
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: slope-cubed
  file: stl_ncbf/proof/trusted/float32.py
  old: .lower)) ** 2
  new: .lower)) ** 3
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: slope-at-the-far-end
  file: stl_ncbf/proof/trusted/float32.py
  old: absolute(x).lower
  new: absolute(x).upper
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: slope-at-the-lower-end
  file: stl_ncbf/proof/trusted/float32.py
  old: (x.upper)
  new: (x.lower)
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: activation-error-relative-only
  file: stl_ncbf/proof/trusted/float32.py
  old: np.maximum(1.0, size)
  new: size
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: activation-error-absolute-only
  file: stl_ncbf/proof/trusted/float32.py
  old: np.maximum(1.0, size)
  new: '1.0'
  tests:
    - test/proof/trusted/test_worst_rounding.py
- name: overflow-too-late
  file: stl_ncbf/proof/trusted/float32.py
  old: size < 1e38
  new: size < 1e39
  tests:
    - test/proof/trusted/test_worst_rounding.py

# Forms
- name: first-power-squared
  file: stl_ncbf/proof/trusted/enclosure.py
  old: exponent == 2
  new: exponent == 1
  tests:
    - test/proof/trusted/test_enclosure.py::test_small_powers
- name: cross-terms-as-small-as-squares
  file: stl_ncbf/proof/trusted/form.py
  old: first == second
  new: first != second
  tests:
    - test/proof/trusted/test_rules.py
- name: widened-drops-the-rest
  file: stl_ncbf/proof/trusted/rules.py
  old: amount, [(x, 1.0)]
  new: amount, [(x, 0.0)]
  tests:
    - test/proof/trusted/test_rules.py
- name: leading-drops-the-rest
  file: stl_ncbf/proof/trusted/rules.py
  old: parents=[(x, 1.0)]
  new: parents=[(x, 0.0)]
  tests:
    - test/proof/trusted/test_rules.py
- name: line-below-abs
  file: stl_ncbf/proof/trusted/rules.py
  old: np.maximum(np.abs(low) - a * low, np.abs(high) - a * high)
  new: '0.0'
  tests:
    - test/proof/trusted/test_rules.py
- name: product-bends-in-too-few-symbols
  file: stl_ncbf/proof/trusted/rules.py
  old: if count == max(
  new: if count != max(
  tests:
    - test/proof/trusted/test_rules.py
- name: square-bends-in-too-few-symbols
  file: stl_ncbf/proof/trusted/rules.py
  old: len(x.slopes) else 0
  new: len(x.slopes) else 1
  tests:
    - test/proof/trusted/test_rules.py
- name: negative-count-of-bends
  file: stl_ncbf/proof/trusted/rules.py
  old: MOST_BENT else 0
  new: MOST_BENT else -1
  tests:
    - test/proof/trusted/test_rules.py
- name: sigmoid-fifth-derivative
  file: stl_ncbf/proof/trusted/network.py
  old: 1.5 * first
  new: 1.0 * first
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[sigmoid]
- name: taylor-of-tanh-too-wide
  file: stl_ncbf/proof/trusted/network.py
  old: '{"tanh": 1.0'
  new: '{"tanh": 2.0'
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[tanh]
- name: taylor-of-sigmoid-too-wide
  file: stl_ncbf/proof/trusted/network.py
  old: '"sigmoid": 2.0'
  new: '"sigmoid": 3.0'
  tests:
    - test/proof/trusted/test_network.py::test_a_series_and_its_remainder[sigmoid]
- name: gradient-ends-at-an-unread-value
  file: stl_ncbf/proof/trusted/network.py
  old: continue
  new: break
  tests:
    - test/proof/trusted/test_network.py::test_a_value_that_nothing_reads_does_not_end_the_gradient
- name: square-bends-in-a-negative-count
  file: stl_ncbf/proof/trusted/rules.py
  old: len(x.slopes) else 0
  new: len(x.slopes) else -1
  tests:
    - test/proof/trusted/test_rules.py
- name: product-has-no-size
  file: stl_ncbf/proof/trusted/rules.py
  old: scale * (1 + 2 * SLACK)
  new: scale * (2 * SLACK)
  tests:
    - test/proof/trusted/test_rules.py
- name: widened-keeps-its-size
  file: stl_ncbf/proof/trusted/rules.py
  old: x.size + amount
  new: x.size - amount
  tests:
    - test/proof/trusted/test_rules.py
- name: reciprocal-is-the-identity
  file: stl_ncbf/proof/trusted/enclosure.py
  old: x.range), -1.0)
  new: x.range), 1.0)
  tests:
    - test/proof/trusted/test_enclosure.py::test_a_reciprocal
- name: small-factor-turns-a-kink
  file: stl_ncbf/proof/trusted/unfold.py
  old: other.value > 0
  new: other.value > 1
  tests:
    - test/proof/trusted/test_unfold.py
- name: small-negative-factor-keeps-a-kink
  file: stl_ncbf/proof/trusted/unfold.py
  old: other.value > 0
  new: other.value > -1
  tests:
    - test/proof/trusted/test_unfold.py

# The reader
- name: concat-along-the-batch
  file: stl_ncbf/proof/trusted/onnx_reader.py
  old: (1, -1)
  new: (1, -2)
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_the_batch_axis_is_refused_by_its_other_number_too
- name: newer-operator-set
  file: stl_ncbf/proof/trusted/onnx_reader.py
  old: range(11, 24)
  new: range(11, 25)
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_the_operator_sets_next_to_those_understood_are_refused
- name: gemm-doubles-the-bias
  file: stl_ncbf/proof/trusted/onnx_reader.py
  old: '"beta": (1.0,)'
  new: '"beta": (2.0,)'
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_gemm_is_read_only_in_its_plain_form
- name: gemm-drops-the-bias
  file: stl_ncbf/proof/trusted/onnx_reader.py
  old: '"beta": (1.0,)'
  new: '"beta": (0.0,)'
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_gemm_is_read_only_in_its_plain_form
- name: gemm-transposes-the-batch
  file: stl_ncbf/proof/trusted/onnx_reader.py
  old: '"transA": (0,)'
  new: '"transA": (-1,)'
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_gemm_is_read_only_in_its_plain_form
- name: default-bias
  file: stl_ncbf/proof/trusted/onnx_reader.py
  old: 'bias: Any = 0.0'
  new: 'bias: Any = 1.0'
  tests:
    - test/proof/trusted/test_onnx_reader.py::test_each_operator_means_what_the_runtime_computes
