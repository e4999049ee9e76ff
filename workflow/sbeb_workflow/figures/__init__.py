"""The figures of the workflow. No run imports these, so editing one refits nothing."""
