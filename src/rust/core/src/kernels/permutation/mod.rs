//! OLS under permutation. The regressors that stay put are partialled out of the outcomes once,
//! so a batch of replicates meets all the outcomes in one matrix product.

mod clusters;
mod curves;
mod leverage;
mod partialled;
mod rows;

use super::{refit::Refit, Kernel};
use crate::estimators::{linear::LinearFit, Pooling};
use partialled::Partialled;

pub fn kernel(refit: Refit, fit: LinearFit) -> Box<dyn Kernel> {
    let curves = curves::Curves::new(&refit.design, &fit);
    drop(fit);
    let Some(partialled) = Partialled::new(&refit.design) else {
        return Box::new(refit);
    };
    if !matches!(partialled.meat.pooling, Pooling::ByCluster(_)) {
        return Box::new(rows::RowKernel::new(refit, partialled, curves));
    }
    match clusters::clusters(&refit.design, &partialled) {
        Some(clusters) => Box::new(clusters::ClusterKernel { refit, partialled, curves, clusters }),
        None => Box::new(refit),
    }
}
