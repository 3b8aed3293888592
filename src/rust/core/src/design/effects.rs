//! Chooses which fixed effects to absorb and which to expand into dummies.
//! Either way gives the same numbers; dummies let a model use the kernels that work on moments.

use super::{rank_increments, Grouping, Labels};
use crate::model::{Method, Vcov};

/// Up to this many dummies cost less than absorbing does.
const CHEAP_DUMMIES: usize = 40;

pub struct EffectPlan {
    pub absorbed: Vec<Grouping>,
    pub expanded: Vec<Grouping>,
}

/// Largest first, without those that a finer one spans.
fn essential(mut effects: Vec<Grouping>) -> Vec<Grouping> {
    effects.sort_by_key(|effect| std::cmp::Reverse(effect.labels.levels));
    let mut kept: Vec<Grouping> = Vec::new();
    for effect in effects {
        // An effect that spans clusters still counts as parameters when the finer one does not.
        let spans = |finer: &Grouping| {
            finer.within_clusters == effect.within_clusters && finer.labels.nested_in(&effect.labels)
        };
        if !kept.iter().any(spans) {
            kept.push(effect);
        }
    }
    kept
}

pub fn plan(
    effects: Vec<Grouping>,
    method: Method,
    vcov: Vcov,
    by_cluster: bool,
    weighted_cr2: bool,
) -> Result<EffectPlan, String> {
    let effects = essential(effects);
    if matches!(method, Method::Glm(_)) {
        return Ok(EffectPlan { absorbed: Vec::new(), expanded: effects });
    }
    let (mut absorbed, mut expanded): (Vec<_>, Vec<_>) =
        effects.into_iter().partition(|effect| effect.within_units || effect.within_clusters);
    let cheap = |effects: &[Grouping]| effects.iter().map(|e| e.labels.levels).sum::<usize>() <= CHEAP_DUMMIES;
    let works_on_moments = (by_cluster && vcov == Vcov::Cluster || vcov.needs_cluster_leverage()) && cheap(&expanded);
    if absorbed.is_empty() && !expanded.is_empty() && !works_on_moments {
        absorbed.push(expanded.remove(0));
    }
    // Leverage has a closed form for one absorbed effect only.
    if !vcov.needs_leverage() && !vcov.needs_cluster_leverage() && !cheap(&expanded) {
        absorbed.append(&mut expanded);
    }
    if vcov.needs_leverage() && absorbed.len() > 1 {
        return Err("HC2 and HC3 cannot be combined with two fixed effects that both lie within the \
                    resampled clusters. Use clustered errors."
            .into());
    }
    // Effects within clusters leave the clusters' leverage as it is, however many they are.
    let drop_out = !weighted_cr2 && absorbed.iter().all(|effect| effect.within_clusters);
    if vcov.needs_cluster_leverage() && absorbed.len() > 1 && !drop_out {
        if absorbed[1..].iter().any(|effect| effect.within_units) {
            return Err("Under pairs draws, CR2 and CR3 cannot be combined with these two fixed effects, which \
                        both lie within the resampled clusters. Use wild draws, or vcov = \"cluster\"."
                .into());
        }
        expanded.extend(absorbed.drain(1..));
    }
    absorbed.sort_by_key(|effect| std::cmp::Reverse(effect.labels.levels));
    Ok(EffectPlan { absorbed, expanded })
}

/// Marks one row for each parameter of the effects that a copied cluster takes with it.
pub fn rank_per_copy(effects: &[Grouping], rows: usize) -> Vec<f64> {
    let copied: Vec<&Labels> = effects.iter().filter(|e| e.within_units).map(|e| &e.labels).collect();
    if copied.is_empty() {
        return vec![0.0; rows];
    }
    rank_increments(&copied).into_iter().map(f64::from).collect()
}
