import numpy as np
import onnxruntime
import pandas as pd


def run_onnx(content, frame):
    """As the docs tell a user to: seconds for a datetime, and NaN or empty text for a missing value."""
    session, feeds = onnxruntime.InferenceSession(content), {}
    for one in session.get_inputs():
        column = frame[one.name]
        if one.type == "tensor(string)":
            feeds[one.name] = np.array(["" if pd.isna(value) else str(value) for value in column], object)
        elif column.dtype.kind == "M":
            feeds[one.name] = (column - pd.Timestamp(0)).dt.total_seconds().to_numpy()
        else:
            feeds[one.name] = column.to_numpy(float)
    return session.run(["prediction"], feeds)[0]
