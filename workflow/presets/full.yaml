# The classic U-net on whole images at the paper's learning rate. It needs a GPU.
# The paper does not give its number of epochs.
unet: {widths: [64, 128, 256, 512, 1024]}
training: {epochs: 100, crop: null, learning_rate: 5.0e-4, schedule: constant}
compute: {device: cuda, threads: 4, shards: 16, checkpoint_seconds: 300}
