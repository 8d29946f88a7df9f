from torch import nn


class Net(nn.Module):
    """A function of the input and of the module that holds its layers."""

    def __init__(self, function, **members):
        super().__init__()
        self.function = function
        for name, member in members.items():
            setattr(self, name, member)

    def forward(self, x):
        return self.function(x, self)
