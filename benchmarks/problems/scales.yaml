# Two states whose ranges differ by a factor of 100,000.
name: scales
states: {travel: [0, 1000], height: [0, 0.01]}
inputs: {speed: [-80, 80], lift: [-0.001, 0.001]}
dynamics: {travel: speed, height: lift - 0.02 * height}
spec: always[0,20] (travel <= 400 or travel >= 600 or height >= 0.005) and always[18,20] (travel >= 800 and height <= 0.003)
must_cover: [[200, 0.002]]
