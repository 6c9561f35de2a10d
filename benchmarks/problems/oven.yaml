# A state far from zero, a heater that cannot cool, and ten minutes.
name: oven
states: {temperature: [440, 480]}
inputs: {power: [0, 3000]}
dynamics: {temperature: (power - 9 * (temperature - 293)) / 4000}
spec: always[0,600] (temperature <= 476) and always[300,400] (468 <= temperature <= 472) and always[550,600] (temperature <= 455)
must_cover: [[450]]
assumptions: {max_command_age: 1, state_error: 0.05, disturbance: 0.005}
