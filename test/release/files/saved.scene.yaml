version: 1
robot: "wam_barrett"
surfaces:
- {"name": "table", "center": [0.78, 0.0], "size": [0.45, 0.6], "height": 0.15, "friction": 0.35}
obstacles: []
objects:
- {"name": "juice_bottle_0", "shape": {"cylinder": {"radius": 0.038, "height": 0.19}}, "mass": 0.5, "pose": [0.966, 0.064, 1.442], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_1", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.634, 0.218, 0.261], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "tea_box_2", "shape": {"box": {"size": [0.07, 0.11, 0.125]}}, "mass": 0.2, "pose": [0.848, 0.113, -0.698], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_3", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.774, 0.234, 2.727], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "cracker_box_4", "shape": {"box": {"size": [0.07, 0.157, 0.207]}}, "mass": 0.41, "pose": [0.812, -0.107, 0.593], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "juice_bottle_5", "shape": {"cylinder": {"radius": 0.038, "height": 0.19}}, "mass": 0.5, "pose": [0.835, -0.25, 2.09], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_6", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.706, -0.21, -0.312], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "tea_box_7", "shape": {"box": {"size": [0.07, 0.11, 0.125]}}, "mass": 0.2, "pose": [0.689, 0.103, -1.888], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "juice_bottle_8", "shape": {"cylinder": {"radius": 0.038, "height": 0.19}}, "mass": 0.5, "pose": [0.883, 0.256, 2.94], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_9", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.966, 0.16, 2.61], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "juice_bottle_10", "shape": {"cylinder": {"radius": 0.038, "height": 0.19}}, "mass": 0.5, "pose": [0.606, -0.056, -3.14], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_11", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.929, -0.196, 0.543], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "coffee_can_12", "shape": {"cylinder": {"radius": 0.051, "height": 0.139}}, "mass": 0.41, "pose": [0.918, -0.029, 2.368], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_13", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.736, -0.005, 1.079], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_14", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.971, 0.244, 0.741], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
- {"name": "soda_can_15", "shape": {"cylinder": {"radius": 0.033, "height": 0.122}}, "mass": 0.37, "pose": [0.598, -0.214, 1.094], "covariance": [[1.6e-05, 0.0, 0.0], [0.0, 1.6e-05, 0.0], [0.0, 0.0, 0.0016]]}
goal: {"place": {"name": "coffee_can", "shape": {"cylinder": {"radius": 0.051, "height": 0.139}}, "mass": 0.41}}
