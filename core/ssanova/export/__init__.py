"""Models for other languages. The modules here need ssanova's extra `onnx`."""
