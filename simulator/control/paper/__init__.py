"""The paper's allocation: each epoch, one Problem for the tasks that are waiting or uploading."""
