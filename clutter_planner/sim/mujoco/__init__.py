"""A scene and its robot in MuJoCo: the model, its servos and a depth camera."""
