"""Changes to the small model's problem that make it another kind of robot."""


def variant(dynamics, inputs, age=0.1):
    states = list(dynamics)
    return {
        "states": {name: [-2, 2] for name in states},
        "inputs": {name: [-1, 1] for name in inputs},
        "dynamics": dynamics,
        "spec": f"always[0,3] (abs({states[0]}) <= 1.5)",
        "must_cover": None,
        "assumptions": {"max_command_age": age},
    }


JOINT = variant({"theta": "omega", "omega": "torque"}, ["torque"])
ARRAY = variant({"a": "p", "b": "q"}, ["p", "q"])
DIFFERENTIAL = variant(
    {"x": "v * cos(heading)", "y": "v * sin(heading)", "heading": "turn"}, ["v", "turn"]
)
