def test_a_key_is_printed_alone_listed_by_id_and_revoked(run, tmp_path):
    folder = "--data-dir", tmp_path
    code, output, errors = run("keys", "create", "--scope", "predict", "--name", "billing", *folder)
    (key,) = output.split()
    assert (code, key in errors, str(tmp_path) in errors) == (0, False, True)
    key_id, scope, _, state, name = run("keys", "list", *folder)[1].split()
    assert (scope, state, name) == ("predict", "active", "billing")
    assert run("keys", "revoke", key_id, *folder)[0] == 0
    assert "revoked" in run("keys", "list", *folder)[1]
    assert "no such key" in run("keys", "revoke", "key_other", *folder)[0]
