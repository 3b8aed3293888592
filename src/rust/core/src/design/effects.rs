//! Chooses which fixed effects to absorb and which to expand into dummies.
//! Either way gives the same numbers; dummies let a model use the kernels that work on moments.

use super::{rank_increments, Grouping, Labels, MOST_COLUMNS};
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
        return Ok(EffectPlan { absorbed: effects, expanded: Vec::new() });
    }
    let (mut absorbed, mut expanded): (Vec<_>, Vec<_>) =
        effects.into_iter().partition(|effect| effect.within_units || effect.within_clusters);
    if vcov.needs_leverage() && absorbed.len() > 1 {
        return Err("HC2 and HC3 cannot be combined with two fixed effects that both lie within the \
                    resampled clusters. Use clustered errors."
            .into());
    }
    let levels = |effects: &[Grouping]| effects.iter().map(|effect| effect.labels.levels).sum::<usize>();
    let by_moments = by_cluster && vcov == Vcov::Cluster || vcov.needs_cluster_leverage();
    if !by_moments || levels(&expanded) > CHEAP_DUMMIES {
        // A cluster's leverage has a closed form for one absorbed effect only.
        let room = if vcov.needs_cluster_leverage() { usize::from(absorbed.is_empty()) } else { expanded.len() };
        absorbed.extend(expanded.drain(..room));
    }
    // A row's leverage needs a factorization of all but the first effect, which must be the copied one.
    if vcov.needs_leverage() {
        let others = levels(absorbed.get(1..).unwrap_or_default());
        if others > MOST_COLUMNS {
            return Err(format!(
                "With HC2 and HC3, all fixed effects but one may have {MOST_COLUMNS} levels between them, \
                 and these have {others}. Use HC1 or clustered errors."
            ));
        }
        return Ok(EffectPlan { absorbed, expanded });
    }
    // Effects within clusters leave the clusters' leverage as it is, however many they are.
    let drop_out = !weighted_cr2 && absorbed.iter().all(|effect| effect.within_clusters);
    if vcov.needs_cluster_leverage() && absorbed.len() > 1 && !drop_out {
        if absorbed[1..].iter().any(|effect| effect.within_units) {
            return Err("Under pairs draws, CR2 and CR3 cannot be combined with these two fixed effects, which \
                        both lie within the resampled clusters. Use the wild bootstrap, or vcov = \"cluster\"."
                .into());
        }
        expanded.extend(absorbed.drain(1..));
    }
    absorbed.sort_by_key(|effect| std::cmp::Reverse(effect.labels.levels));
    Ok(EffectPlan { absorbed, expanded })
}

/// Marks one row for each parameter of the effects that a copied cluster takes with it.
/// Effects within the errors' clusters are not counted as parameters.
pub fn rank_per_copy(effects: &[Grouping], rows: usize) -> Vec<f64> {
    let copied: Vec<&Labels> =
        effects.iter().filter(|e| e.within_units && !e.within_clusters).map(|e| &e.labels).collect();
    if copied.is_empty() {
        return vec![0.0; rows];
    }
    rank_increments(&copied).into_iter().map(f64::from).collect()
}
